package lent

import (
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"maps"
	"slices"

	"golang.org/x/tools/go/analysis"
)

// A walker follows one callback.
type walker struct {
	pass     *analysis.Pass
	info     *types.Info
	view     *ast.CallExpr
	callback ast.Node
	body     *ast.BlockStmt
	receiver *types.Var // of a callback that is a method, if it is a pointer

	state  state // nil where no path leads
	frame  *frame
	stores []*store
	found  []analysis.Diagnostic
}

// A state has the value of each variable.
type state map[*types.Var]*value

// A frame is the callback, or a literal in it.
type frame struct {
	deferred []*ast.CallExpr
	returned []state
	jumps    []*jumps // of the enclosing statements that break can leave, innermost last
}

// A store put lent memory in a variable that outlives the callback.
type store struct {
	place
	value    *value
	source   ast.Expr
	via      *types.Var // a variable through which what was stored can still be changed
	reported bool
}

// check returns the findings in a callback of view, which is a literal or a declaration.
func check(pass *analysis.Pass, view *ast.CallExpr, callback ast.Node) []analysis.Diagnostic {
	w := &walker{pass: pass, info: pass.TypesInfo, view: view, callback: callback}
	var sig *types.Signature
	switch fn := callback.(type) {
	case *ast.FuncLit:
		sig, w.body = w.typeOf(fn).(*types.Signature), fn.Body
	case *ast.FuncDecl:
		sig, w.body = w.info.Defs[fn.Name].(*types.Func).Signature(), fn.Body
	}
	if recv := sig.Recv(); recv != nil && is[*types.Pointer](recv.Type()) {
		w.receiver = recv
	}
	params := slices.Collect(sig.Params().Variables()) // the value, after the key in a scan
	if len(params) == 0 {
		return nil
	}
	param := params[len(params)-1]
	pointer, ok := param.Type().Underlying().(*types.Pointer)
	if !ok {
		return nil
	}
	w.state = state{param: {lent: true, viewed: pointer.Elem()}}
	if len(params) == 2 && isString(params[0].Type()) {
		w.state[params[0]] = &value{lent: true}
	}
	for _, exit := range w.function(w.body) {
		for _, s := range w.stores {
			if !s.reported && s.value.overlaps(exit[s.root].at(s.path...)) {
				s.reported = true
				w.reportStore(s.source, s.value, s.root)
			}
		}
	}
	return w.found
}

// function walks a body, and returns the states in which it ends.
func (w *walker) function(body *ast.BlockStmt) []state {
	outer, inner := w.frame, new(frame)
	w.frame = inner
	w.statement(body)
	w.leave()
	w.frame = outer
	return inner.returned
}

// leave runs the deferred calls, and ends the path.
func (w *walker) leave() {
	if w.state == nil {
		return
	}
	for _, call := range slices.Backward(w.frame.deferred) {
		w.eval(call)
	}
	w.frame.returned, w.state = append(w.frame.returned, w.state), nil
}

// fork walks one branch from the present state, and returns the state at its end.
func (w *walker) fork(walk func()) state {
	before := w.state
	w.state = maps.Clone(before)
	walk()
	after := w.state
	w.state = before
	return after
}

// merge goes on from the ends of branches that began in the present state. For each
// variable it believes the branches that changed it, since a program that copies only
// what is not empty, or copies in a loop, has copied all that there is.
func (w *walker) merge(ends ...state) {
	before, changed := w.state, state{}
	w.state = nil
	for _, end := range ends {
		if end != nil && w.state == nil {
			w.state = maps.Clone(before)
		}
		for root, v := range end {
			if v != before[root] {
				changed[root] = changed[root].join(v)
			}
		}
	}
	maps.Copy(w.state, changed)
}

// outlives reports whether what is stored in v is there after the callback.
func (w *walker) outlives(v *types.Var) bool {
	return v == w.receiver || !contains(w.callback, v.Pos())
}

// typeOf returns the type of e, which is the invalid type for a blank.
func (w *walker) typeOf(e ast.Expr) types.Type {
	if t := w.info.TypeOf(e); t != nil {
		return t
	}
	return types.Typ[types.Invalid]
}

func (w *walker) reportStore(source ast.Expr, v *value, root *types.Var) {
	where := "is stored in "
	if root.Pkg() != nil && root.Parent() == root.Pkg().Scope() {
		where += "the global "
	}
	w.report(source.Pos(), source, v, where+root.Name(), w.remedy(source))
}

func (w *walker) remedy(e ast.Expr) string {
	if isString(w.typeOf(e)) {
		return "use strings.Clone"
	}
	return "use Get, or copy each string, slice and pointer"
}

func (w *walker) report(pos token.Pos, e ast.Expr, v *value, how, remedy string) {
	name, relation := types.ExprString(e), "which holds memory lent"
	if _, ok := e.(*ast.FuncLit); ok {
		name = "this function"
	} else if v.lent {
		relation = "lent"
	}
	w.found = append(w.found, analysis.Diagnostic{Pos: pos, Category: "escape", Message: fmt.Sprintf(
		"%s, %s by View at line %d, %s but is valid only until the callback returns; %s",
		name, relation, w.pass.Fset.Position(w.view.Lparen).Line, how, remedy)})
}
