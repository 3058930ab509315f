// Package lent finds parts of a value that are kept past the callback to which
// the View of one of kv's maps or of its TypedCache lent it.
//
// A walker runs over the callback once. Its state says which parts of each
// variable refer to lent memory. A store in a variable from outside is reported if
// the part is still lent when the callback returns, so a callback may copy a struct
// and then replace its strings.
package lent

import (
	"go/ast"
	"go/token"
	"go/types"
	"reflect"
	"slices"

	"golang.org/x/tools/go/analysis"
	"golang.org/x/tools/go/types/typeutil"

	"github.com/offheap/offheap/vet/internal/library"
)

// Analyzer returns its findings, and reports none.
var Analyzer = &analysis.Analyzer{
	Name:       "offheaplent",
	Doc:        "find what is kept from a value that View lent",
	Requires:   []*analysis.Analyzer{library.Reach},
	ResultType: reflect.TypeFor[[]analysis.Diagnostic](),
	Run:        run,
}

func run(pass *analysis.Pass) (any, error) {
	var found []analysis.Diagnostic
	if !pass.ResultOf[library.Reach].(bool) {
		return found, nil
	}
	info := pass.TypesInfo
	named := namedFunctions(pass)
	walked := map[ast.Node]bool{nil: true}
	for _, file := range pass.Files {
		for n := range ast.Preorder(file) {
			call, ok := n.(*ast.CallExpr)
			if !ok || !lends(typeutil.Callee(info, call)) {
				continue
			}
			var callback ast.Node
			switch arg := ast.Unparen(call.Args[len(call.Args)-1]).(type) {
			case *ast.FuncLit:
				callback = arg
			case *ast.Ident:
				callback = named[info.Uses[arg]]
			case *ast.SelectorExpr:
				callback = named[info.Uses[arg.Sel]]
			}
			if !walked[callback] {
				walked[callback] = true
				found = append(found, check(pass, call, callback)...)
			}
		}
	}
	return found, nil
}

func lends(callee types.Object) bool {
	if callee == nil {
		return false
	}
	return slices.Contains([]string{"kv.Map.View", "kv.SortedMap.View", "kv.Selection.View", "kv.TypedCache.View"}, library.Name(callee))
}

// namedFunctions finds the syntax of the package's functions, and of the literals
// that a variable is declared with and never loses.
func namedFunctions(pass *analysis.Pass) map[types.Object]ast.Node {
	named := map[types.Object]ast.Node{}
	for _, file := range pass.Files {
		for n := range ast.Preorder(file) {
			switch n := n.(type) {
			case *ast.FuncDecl:
				if n.Body != nil {
					named[pass.TypesInfo.Defs[n.Name]] = n
				}
			case *ast.AssignStmt:
				for i, target := range n.Lhs {
					id, ok := target.(*ast.Ident)
					if !ok {
						continue
					}
					delete(named, pass.TypesInfo.Uses[id])
					if lit, ok := n.Rhs[min(i, len(n.Rhs)-1)].(*ast.FuncLit); ok && pass.TypesInfo.Defs[id] != nil {
						named[pass.TypesInfo.Defs[id]] = lit
					}
				}
			}
		}
	}
	return named
}

func contains(n ast.Node, pos token.Pos) bool { return n.Pos() <= pos && pos < n.End() }
