// Package lifetime follows off-heap memory from its allocation to its release.
//
// A walker runs each function's syntax over a set of states. A state says what the
// variables refer to, and what has become of each object: a block, an arena, a
// container or a view. States that agree on the objects are merged, so their
// number grows only with branches that allocate or release.
//
// A state knows the fields of structs as it knows variables. A field that is read
// before it is assigned gets an object that stands for whatever it holds, and loses
// it again unless something happens to that object.
//
// A call acts through the callee's contract. The library's contracts are listed by
// hand. The others come from walking the callee, and cross packages as facts.
//
// Three rules keep false alarms out:
//
//   - What goes where the walker cannot see need not be released.
//   - An error that is examined in a way it cannot follow may have been set.
//   - A path that rests on two guesses may not exist, as when one condition guards
//     both an allocation and its free. Its objects are then in doubt, and are
//     reported only if every path to that point shows the same fault.
package lifetime

import (
	"go/ast"
	"go/token"
	"go/types"
	"reflect"
	"strings"

	"golang.org/x/tools/go/analysis"
	"golang.org/x/tools/go/analysis/passes/ctrlflow"
	"golang.org/x/tools/go/types/typeutil"

	"github.com/offheap/offheap/vet/internal/library"
)

// Analyzer returns its findings, and reports none.
var Analyzer = &analysis.Analyzer{
	Name:       "offheaplifetime",
	Doc:        "find leaks, second frees and uses after release",
	Requires:   []*analysis.Analyzer{library.Reach, ctrlflow.Analyzer},
	FactTypes:  []analysis.Fact{new(contract)},
	ResultType: reflect.TypeFor[[]analysis.Diagnostic](),
	Run:        run,
}

// A checker holds what the walkers of one package share.
type checker struct {
	pass *analysis.Pass
	info *types.Info
	flow *ctrlflow.CFGs

	unwalked  map[*types.Func]*ast.FuncDecl
	contracts map[*types.Func]*contract

	leaves     map[types.Type][]leaf
	countdowns map[*types.Var]bool // nil until it is needed

	ledger

	found    []analysis.Diagnostic
	reported map[token.Pos]bool
}

func run(pass *analysis.Pass) (any, error) {
	c := &checker{
		pass: pass, info: pass.TypesInfo, flow: pass.ResultOf[ctrlflow.Analyzer].(*ctrlflow.CFGs),
		unwalked: map[*types.Func]*ast.FuncDecl{}, contracts: map[*types.Func]*contract{}, reported: map[token.Pos]bool{},
		leaves: map[types.Type][]leaf{}, ledger: newLedger(),
	}
	if pass.ResultOf[library.Reach].(bool) {
		c.checkFunctions()
		c.checkLiterals()
		c.reportOverwrites()
	} else if isMain(pass.Module) {
		c.checkFunctions() // for their contracts
	}
	return c.found, nil
}

// report adds a finding, unless its position has one.
func (c *checker) report(d analysis.Diagnostic) {
	if !c.reported[d.Pos] {
		c.reported[d.Pos] = true
		c.found = append(c.found, d)
	}
}

// isMain reports whether m is a module that the user is working on.
func isMain(m *analysis.Module) bool {
	return m != nil && m.Version == "" && m.Path != "" && m.Path != "std"
}

func (c *checker) checkFunctions() {
	var inOrder []*types.Func
	for _, file := range c.pass.Files {
		for _, decl := range file.Decls {
			if decl, ok := decl.(*ast.FuncDecl); ok && decl.Body != nil {
				fn := c.info.Defs[decl.Name].(*types.Func)
				c.unwalked[fn], inOrder = decl, append(inOrder, fn)
			}
		}
	}
	for _, fn := range inOrder {
		if derived := c.derivedContract(fn); derived != nil && fn.Exported() {
			c.pass.ExportObjectFact(fn, derived)
		}
	}
}

func (c *checker) checkLiterals() {
	callers := map[ast.Expr]*types.Func{} // the function that each argument is given to
	for _, file := range c.pass.Files {
		for n := range ast.Preorder(file) {
			switch n := n.(type) {
			case *ast.CallExpr:
				for _, arg := range n.Args {
					if lit, ok := ast.Unparen(arg).(*ast.FuncLit); ok {
						callers[lit], _ = typeutil.Callee(c.info, n).(*types.Func)
					}
				}
			case *ast.FuncLit:
				w := c.newWalker(n, n.Body, c.signature(n))
				if caller := callers[n]; caller != nil {
					w.expectsPanic = w.expectsPanic || strings.Contains(strings.ToLower(caller.Name()), "panic")
					if library.Name(caller) == "kv.Cache.View" {
						w.lender = event{n.Pos(), caller.Name()}
					}
				}
				w.walk(newState())
			}
		}
	}
}

// typeOf returns the type of e, which is the invalid type for a blank.
func (c *checker) typeOf(e ast.Expr) types.Type {
	if t := c.info.TypeOf(e); t != nil {
		return t
	}
	return types.Typ[types.Invalid]
}

func (c *checker) signature(lit *ast.FuncLit) *types.Signature {
	return c.info.TypeOf(lit).(*types.Signature)
}

// derivedContract returns what fn's body does, or nil if that is unknown, as it is
// to a recursive call.
func (c *checker) derivedContract(fn *types.Func) *contract {
	if fn.Pkg() != c.pass.Pkg {
		if imported := new(contract); c.pass.ImportObjectFact(fn, imported) {
			return imported
		}
		return nil
	}
	if decl := c.unwalked[fn]; decl != nil {
		delete(c.unwalked, fn)
		w := c.newWalker(decl, decl.Body, fn.Signature())
		w.walk(newState())
		c.contracts[fn] = w.contract()
	}
	return c.contracts[fn]
}
