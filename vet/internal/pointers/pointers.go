// Package pointers finds type arguments that offheap would refuse at run time,
// because they hold Go pointers.
package pointers

import (
	"fmt"
	"go/ast"
	"go/types"
	"reflect"
	"slices"
	"strings"

	"golang.org/x/tools/go/analysis"

	"github.com/offheap/offheap/vet/internal/library"
)

// Analyzer returns its findings, and reports none.
var Analyzer = &analysis.Analyzer{
	Name:       "offheappointers",
	Doc:        "find type arguments that hold Go pointers",
	Requires:   []*analysis.Analyzer{library.Reach},
	FactTypes:  []analysis.Fact{new(offHeap)},
	ResultType: reflect.TypeFor[[]analysis.Diagnostic](),
	Run:        run,
}

// offHeap lists the type parameters of a function, or of a method's receiver,
// whose values it puts off heap.
type offHeap struct{ Params []int }

func (*offHeap) AFact() {}

// allocating lists the library's functions that put all their type arguments off heap.
var allocating = []string{
	"offheap.New", "offheap.MakeSlice", "offheap.NewPtr", "offheap.NewSlice", "offheap.Slice.Append",
	"offheap.NewOwned", "offheap.NewShared", "offheap.NewPool", "offheap.NewPoolWithHooks",
	"container.NewVector", "container.NewMap", "container.NewStringMap",
}

func run(pass *analysis.Pass) (any, error) {
	var found []analysis.Diagnostic
	// A wrapper may be declared after its callers, so look again until no fact is new.
	for again := pass.ResultOf[library.Reach].(bool); again; {
		found, again = nil, false
		for _, file := range pass.Files {
			for _, decl := range file.Decls {
				findings, params := inspect(pass, decl)
				found = append(found, findings...)
				again = record(pass, decl, params) || again
			}
		}
	}
	return found, nil
}

// inspect returns the findings in decl, and those of its own type parameters that
// it puts off heap.
func inspect(pass *analysis.Pass, decl ast.Decl) (found []analysis.Diagnostic, params []int) {
	handlesRefusal := false
	for n := range ast.Preorder(decl) {
		id, ok := n.(*ast.Ident)
		if !ok || pass.TypesInfo.Uses[id] == nil {
			continue
		}
		handlesRefusal = handlesRefusal || library.Name(pass.TypesInfo.Uses[id]) == "offheap.ErrPointers"
		for _, arg := range offHeapArguments(pass, id) {
			for path, part := range parts(arg) {
				if param, ok := part.(*types.TypeParam); ok {
					params = append(params, param.Index())
					continue
				}
				found = append(found, analysis.Diagnostic{Pos: id.Pos(), Category: "pointers", Message: explain(pass.Pkg, id.Name, arg, path, part)})
				break
			}
		}
	}
	if handlesRefusal {
		return found, nil
	}
	slices.Sort(params)
	return found, slices.Compact(params)
}

// record exports what decl puts off heap, and reports whether that is news.
func record(pass *analysis.Pass, decl ast.Decl, params []int) bool {
	fn, ok := decl.(*ast.FuncDecl)
	if !ok || len(params) == 0 {
		return false
	}
	obj := pass.TypesInfo.Defs[fn.Name]
	var known offHeap
	if pass.ImportObjectFact(obj, &known) && len(known.Params) >= len(params) {
		return false
	}
	pass.ExportObjectFact(obj, &offHeap{params})
	return true
}

// offHeapArguments returns the type arguments that the function named by id puts off heap.
func offHeapArguments(pass *analysis.Pass, id *ast.Ident) (args []types.Type) {
	fn, ok := pass.TypesInfo.Uses[id].(*types.Func)
	if !ok {
		return nil
	}
	list := pass.TypesInfo.Instances[id].TypeArgs
	if recv := fn.Signature().Recv(); recv != nil {
		t := recv.Type()
		if p, ok := t.(*types.Pointer); ok {
			t = p.Elem()
		}
		if named, ok := types.Unalias(t).(*types.Named); ok {
			list = named.TypeArgs()
		}
	}
	all := slices.Collect(list.Types())
	if slices.Contains(allocating, library.Name(fn)) {
		return all
	}
	var fact offHeap
	if len(all) > 0 && pass.ImportObjectFact(fn.Origin(), &fact) {
		for _, i := range fact.Params {
			args = append(args, all[i])
		}
	}
	return args
}

func explain(from *types.Package, function string, arg types.Type, path string, part types.Type) string {
	name := func(t types.Type) string {
		return types.TypeString(t, func(p *types.Package) string {
			if p == from {
				return ""
			}
			return p.Name()
		})
	}
	what := name(arg) + " holds a Go pointer"
	if path != "" {
		whole := name(arg)
		if strings.Contains(whole, "struct{") {
			whole, path = "its field ", strings.TrimPrefix(path, ".")
		}
		what = fmt.Sprintf("%s%s has type %s, which holds a Go pointer", whole, path, name(part))
	}
	return fmt.Sprintf("%s will fail with ErrPointers: %s; use %s", function, what, substitute(function, part, name))
}
