package lent

import (
	"go/ast"
	"go/token"
	"go/types"
)

// jumps collects the paths that leave a loop, a switch or a select early.
type jumps struct {
	isLoop bool
	states []state
}

func (w *walker) statements(list []ast.Stmt) {
	for _, stmt := range list {
		w.statement(stmt)
	}
}

func (w *walker) statement(stmt ast.Stmt) {
	if w.state == nil {
		return
	}
	switch stmt := stmt.(type) {
	case *ast.BlockStmt:
		w.statements(stmt.List)
	case *ast.LabeledStmt:
		w.statement(stmt.Stmt)
	case *ast.ExprStmt:
		w.eval(stmt.X)
	case *ast.AssignStmt:
		w.assignment(stmt)
	case *ast.IncDecStmt:
		w.assign(stmt.X, nil, stmt.X)
	case *ast.DeclStmt:
		w.declare(stmt.Decl.(*ast.GenDecl))
	case *ast.SendStmt:
		w.send(stmt)
	case *ast.GoStmt:
		w.start(stmt, append([]ast.Expr{stmt.Call.Fun}, stmt.Call.Args...))
	case *ast.DeferStmt:
		w.frame.deferred = append(w.frame.deferred, stmt.Call)
	case *ast.ReturnStmt:
		w.evalAll(stmt.Results)
		w.leave()
	case *ast.BranchStmt:
		w.jump(stmt)
	case *ast.IfStmt:
		w.statement(stmt.Init)
		w.eval(stmt.Cond)
		w.merge(w.fork(func() { w.statement(stmt.Body) }), w.fork(func() { w.statement(stmt.Else) }))
	case *ast.ForStmt:
		w.statement(stmt.Init)
		w.eval(stmt.Cond)
		w.breakable(true, func() { w.statements([]ast.Stmt{stmt.Body, stmt.Post}) })
	case *ast.RangeStmt:
		w.rangeLoop(stmt)
	case *ast.SwitchStmt:
		w.statement(stmt.Init)
		w.eval(stmt.Tag)
		w.clauses(stmt.Body)
	case *ast.TypeSwitchStmt:
		w.statement(stmt.Init)
		w.clauses(stmt.Body)
	case *ast.SelectStmt:
		w.clauses(stmt.Body)
	}
}

// breakable walks a statement that takes one of its branches, or none.
func (w *walker) breakable(isLoop bool, branches ...func()) {
	j, outer := &jumps{isLoop, []state{w.state}}, w.frame.jumps
	w.frame.jumps = append(outer, j)
	for _, branch := range branches {
		end := w.fork(branch)
		j.states = append(j.states, end)
	}
	w.frame.jumps = outer
	w.merge(j.states...)
}

// jump follows a plain break or continue, and drops the path at a label.
func (w *walker) jump(stmt *ast.BranchStmt) {
	if stmt.Tok == token.FALLTHROUGH {
		return
	}
	for i := len(w.frame.jumps) - 1; i >= 0 && stmt.Label == nil; i-- {
		if j := w.frame.jumps[i]; j.isLoop || stmt.Tok == token.BREAK {
			j.states = append(j.states, w.state)
			break
		}
	}
	w.state = nil
}

func (w *walker) clauses(body *ast.BlockStmt) {
	var branches []func()
	for _, clause := range body.List {
		branches = append(branches, func() {
			switch c := clause.(type) {
			case *ast.CaseClause:
				w.statements(c.Body)
			case *ast.CommClause:
				w.statement(c.Comm)
				w.statements(c.Body)
			}
		})
	}
	w.breakable(false, branches...)
}

func (w *walker) rangeLoop(stmt *ast.RangeStmt) {
	over := w.eval(stmt.X)
	if is[*types.Pointer](w.typeOf(stmt.X)) {
		over = over.at(elem)
	}
	first, second := over.at(key), over.at(elem)
	if seq, ok := w.typeOf(stmt.X).Underlying().(*types.Signature); ok {
		if yield, ok := seq.Params().At(0).Type().Underlying().(*types.Signature); ok && yield.Params().Len() == 1 {
			first = second
		}
	}
	w.breakable(true, func() {
		w.assign(stmt.Key, first, stmt.Key)
		w.assign(stmt.Value, second, stmt.Value)
		w.statement(stmt.Body)
	})
}
