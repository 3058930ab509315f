package lifetime

import (
	"go/ast"
	"go/token"
	"slices"
)

// A target is a statement that break, and perhaps continue, can leave.
type target struct {
	stmt              ast.Stmt
	label             string
	isLoop            bool
	broken, continued []*state
}

// statements returns the states that reach the end of the list.
func (w *walker) statements(list []ast.Stmt, states []*state) []*state {
	for _, stmt := range list {
		states = w.statement(stmt, "", states)
	}
	return states
}

func (w *walker) statement(stmt ast.Stmt, label string, states []*state) []*state {
	if stmt == nil || len(states) == 0 || w.gaveUp {
		return states
	}
	switch stmt := stmt.(type) {
	case *ast.BlockStmt:
		return w.endScope(stmt, w.statements(stmt.List, states))
	case *ast.LabeledStmt:
		return w.statement(stmt.Stmt, stmt.Label.Name, states)
	case *ast.IfStmt:
		yes, no := w.branch(stmt.Cond, stmt, w.statement(stmt.Init, "", states))
		return w.endScope(stmt, append(w.statement(stmt.Body, "", yes), w.statement(stmt.Else, "", no)...))
	case *ast.ForStmt, *ast.RangeStmt, *ast.SwitchStmt, *ast.TypeSwitchStmt, *ast.SelectStmt:
		return w.breakable(&target{stmt: stmt, label: label}, states)
	case *ast.BranchStmt:
		return w.jump(stmt, states)
	case *ast.ReturnStmt:
		w.leave(w.each(stmt, states, func(s *state) { w.setResults(s, stmt) }), stmt)
		return nil
	case *ast.ExprStmt:
		if lit := w.once[stmt]; lit != nil {
			return w.runOnce(stmt, lit, states)
		}
	}
	return w.each(stmt, states, func(s *state) { w.simple(s, stmt) })
}

// runOnce walks the literal that stmt gives to a sync.Once, as for the first time.
func (w *walker) runOnce(stmt *ast.ExprStmt, lit *ast.FuncLit, states []*state) (after []*state) {
	once := ast.Unparen(stmt.X.(*ast.CallExpr).Fun).(*ast.SelectorExpr).X
	for _, s := range states {
		w.consult(s, nameOf(once))
		w.mark(s, once)
		after = append(after, w.inline(s, lit, nil, false)...)
	}
	return w.endScope(lit, after)
}

func (w *walker) breakable(t *target, states []*state) []*state {
	w.targets = append(w.targets, t)
	switch stmt := t.stmt.(type) {
	case *ast.ForStmt:
		states = w.forLoop(t, stmt, states)
	case *ast.RangeStmt:
		states = w.rangeLoop(t, stmt, states)
	case *ast.SwitchStmt:
		states = w.valueSwitch(stmt, states)
	case *ast.TypeSwitchStmt:
		states = w.clauses(stmt, stmt.Body, w.statement(stmt.Assign, "", w.statement(stmt.Init, "", states)))
	case *ast.SelectStmt:
		states = w.clauses(stmt, stmt.Body, states)
	}
	w.targets = w.targets[:len(w.targets)-1]
	return w.endScope(t.stmt, append(states, t.broken...))
}

func (w *walker) jump(stmt *ast.BranchStmt, states []*state) []*state {
	switch stmt.Tok {
	case token.FALLTHROUGH:
		return states
	case token.GOTO:
		w.gaveUp = true
		return nil
	}
	for _, t := range slices.Backward(w.targets) {
		if stmt.Label != nil && stmt.Label.Name != t.label || stmt.Tok == token.CONTINUE && !t.isLoop {
			continue
		}
		scope, list := ast.Node(t.stmt), &t.broken
		if stmt.Tok == token.CONTINUE {
			scope, list = loopBody(t.stmt), &t.continued
		}
		for _, s := range states {
			w.dropVariables(s, scope, loss{stmt.Pos(), atJump})
		}
		*list = append(*list, states...)
		break
	}
	return nil
}

func (w *walker) valueSwitch(stmt *ast.SwitchStmt, states []*state) (after []*state) {
	states = w.statement(stmt.Init, "", states)
	if stmt.Tag != nil {
		w.consultAll(states, stmt.Tag)
	}
	if stmt.Tag != nil && variable(w.info, stmt.Tag) == nil {
		return w.clauses(stmt, stmt.Body, w.statement(&ast.ExprStmt{X: stmt.Tag}, "", states))
	}
	if stmt.Tag != nil && !isError(w.typeOf(stmt.Tag)) {
		return w.clauses(stmt, stmt.Body, states)
	}
	entering := make([][]*state, len(stmt.Body.List))
	for i, clause := range stmt.Body.List {
		for _, cond := range clause.(*ast.CaseClause).List {
			if stmt.Tag != nil {
				cond = &ast.BinaryExpr{X: stmt.Tag, Op: token.EQL, Y: cond}
			}
			var yes []*state
			yes, states = w.branch(cond, stmt, states)
			entering[i] = append(entering[i], yes...)
		}
	}
	return w.caseBodies(stmt.Body, entering, states)
}

// clauses walks a switch or a select in which any clause may be chosen.
func (w *walker) clauses(stmt ast.Stmt, body *ast.BlockStmt, states []*state) []*state {
	w.guess(stmt, states, states, true)
	var entering [][]*state
	for _, clause := range body.List {
		var chosen []*state
		if c, ok := clause.(*ast.CaseClause); !ok || c.List != nil {
			chosen = cloneAll(states)
		}
		if c, ok := clause.(*ast.CommClause); ok {
			chosen = w.statement(c.Comm, "", chosen)
		}
		entering = append(entering, chosen)
	}
	if _, ok := stmt.(*ast.SelectStmt); ok {
		states = nil
	}
	return w.caseBodies(body, entering, states)
}

// caseBodies walks each clause from the states that enter it. Those that are
// unmatched go to the default.
func (w *walker) caseBodies(body *ast.BlockStmt, entering [][]*state, unmatched []*state) (after []*state) {
	var fallen []*state
	for i, clause := range body.List {
		var list []ast.Stmt
		switch c := clause.(type) {
		case *ast.CommClause:
			list = c.Body
		case *ast.CaseClause:
			if list = c.Body; c.List == nil {
				entering[i], unmatched = unmatched, nil
			}
		}
		out := w.endScope(clause, w.statements(list, w.merge(entering[i], fallen)))
		if fallen = nil; fallsThrough(list) {
			fallen = out
		} else {
			after = append(after, out...)
		}
	}
	// The cases may well cover every value.
	if !w.isInert(body, slices.Concat(after, unmatched), nil) {
		for _, s := range unmatched {
			s.doubt(func(id) bool { return true })
		}
	}
	return append(after, unmatched...)
}

func fallsThrough(list []ast.Stmt) bool {
	if len(list) == 0 {
		return false
	}
	last, ok := list[len(list)-1].(*ast.BranchStmt)
	return ok && last.Tok == token.FALLTHROUGH
}

// simple applies a statement that does not branch.
func (w *walker) simple(s *state, stmt ast.Stmt) {
	switch stmt := stmt.(type) {
	case *ast.ExprStmt:
		w.assignAll(s, nil, []ast.Expr{stmt.X})
	case *ast.AssignStmt:
		if stmt.Tok == token.ASSIGN || stmt.Tok == token.DEFINE {
			w.assignAll(s, stmt.Lhs, stmt.Rhs)
			return
		}
		w.read(s, stmt.Rhs[0])
		w.read(s, stmt.Lhs[0])
		w.count(s, stmt.Lhs[0], w.stepOf(stmt.Tok, stmt.Rhs[0]))
		w.assign(s, stmt.Lhs[0], value{})
	case *ast.IncDecStmt:
		w.count(s, stmt.X, w.stepOf(stmt.Tok, nil))
		w.assign(s, stmt.X, value{})
	case *ast.DeclStmt:
		for _, spec := range stmt.Decl.(*ast.GenDecl).Specs {
			if spec, ok := spec.(*ast.ValueSpec); ok {
				w.declare(s, spec)
			}
		}
	case *ast.SendStmt:
		w.eval(s, stmt.Chan)
		v := w.store(s, stmt.Value)
		if len(w.exposable(s, v)) == 0 {
			w.await(s) // it may be a signal, which its receiver has to be ready for
		}
		w.exposeToGoroutine(s, v, stmt, event{stmt.Value.Pos(), "is sent on a channel"})
		w.forgetShared(s)
	case *ast.GoStmt:
		w.start(s, stmt)
	case *ast.DeferStmt:
		w.postpone(s, stmt)
	}
}

func (w *walker) declare(s *state, spec *ast.ValueSpec) {
	var names []ast.Expr
	for _, name := range spec.Names {
		names = append(names, name)
		if len(spec.Values) == 0 {
			w.assign(s, name, value{truth: zero})
		}
	}
	if len(spec.Values) > 0 {
		w.assignAll(s, names, spec.Values)
	}
}

func (w *walker) setResults(s *state, stmt *ast.ReturnStmt) {
	for i, v := range w.evalAll(s, stmt.Results, w.frame.results.Len()) {
		if o := s.objects[v.object]; o.lease == forCallback && o.scope != nil && v.shape != outgrown && !o.ended.happened() {
			w.expose(s, v.object, exposure{event: event{stmt.Pos(), "is returned"}})
		}
		if w.frame.inlined {
			w.keep(s, v)
		} else {
			w.assignVariable(s, w.frame.results.At(i), v)
		}
	}
}

func (w *walker) postpone(s *state, stmt *ast.DeferStmt) {
	if w.inlined[stmt] != nil {
		s.defers = append(s.defers, deferred{stmt, w.evalAll(s, stmt.Call.Args, len(stmt.Call.Args))})
		return
	}
	c := w.resolve(stmt.Call, "")
	args := w.arguments(s, c)
	if isSyncMethod(c.callee, "Unlock", "RUnlock", "Done") {
		return
	}
	for i, v := range args {
		if !c.takesAddress || i > 0 {
			args[i] = w.snapshot(s, v, c.operand(i))
		}
		if v.refers() && c.effect(i)&frees != 0 && w.isUnconditional(stmt.Pos()) {
			s.update(v.object, func(o *object) { o.doomed = w.isUnconditional(o.born.pos) })
		}
	}
	if slices.ContainsFunc(args, func(v value) bool { return v.refers() || v.home.of.valid() }) {
		s.defers = append(s.defers, deferred{stmt, args})
	} else {
		w.opaque = w.opaque || c.opaque
	}
}

// isUnconditional reports whether pos is in an assignment or a defer statement that
// no branch or loop of the function encloses.
func (w *walker) isUnconditional(pos token.Pos) bool {
	return slices.ContainsFunc(w.body.List, func(stmt ast.Stmt) bool {
		switch stmt.(type) {
		case *ast.AssignStmt, *ast.DeferStmt:
			return contains(stmt, pos)
		}
		return false
	})
}

func (w *walker) start(s *state, stmt *ast.GoStmt) {
	c := w.resolve(stmt.Call, "")
	args := w.arguments(s, c)
	for i, a := range w.reached(s, c, args) {
		if a.effect&reads != 0 || i < len(args) {
			w.use(s, a.value, a.expr)
		}
		w.exposeOne(s, a.value, stmt, event{stmt.Pos(), givenToGoroutine}, c.contract == nil)
	}
	for _, v := range args {
		w.keep(s, v)
	}
	w.exposeCaptured(s, stmt, stmt.Call.Fun)
}
