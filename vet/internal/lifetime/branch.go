package lifetime

import (
	"go/ast"
	"go/token"
	"go/types"
	"regexp"
	"slices"

	"golang.org/x/tools/go/types/typeutil"
)

// branch splits states by a condition of stmt.
func (w *walker) branch(cond ast.Expr, stmt ast.Stmt, states []*state) (yes, no []*state) {
	cond = ast.Unparen(cond)
	switch e := cond.(type) {
	case *ast.UnaryExpr:
		if e.Op == token.NOT {
			no, yes = w.branch(e.X, stmt, states)
			return yes, no
		}
	case *ast.BinaryExpr:
		switch e.Op {
		case token.LAND:
			first, no := w.branch(e.X, stmt, states)
			yes, neither := w.branch(e.Y, stmt, first)
			return yes, w.merge(no, neither)
		case token.LOR:
			yes, rest := w.branch(e.X, stmt, states)
			second, no := w.branch(e.Y, stmt, rest)
			return w.merge(yes, second), no
		}
	}

	w.consultAll(states, cond)
	t := w.testOf(cond)
	values := make([]value, len(states))
	var undecided []*state
	for i, s := range states {
		w.visit(point{node: cond})
		values[i] = w.eval(s, t.operand)
		if !t.rulesOut(values[i]) {
			undecided = append(undecided, s)
		}
	}
	w.guess(stmt, states, undecided, !isError(w.typeOf(t.operand)))
	for i, s := range states {
		if other := s.clone(); w.learn(other, t.operand, values[i], t.ifFalse) {
			no = append(no, other)
		}
		if w.learn(s, t.operand, values[i], t.ifTrue) {
			yes = append(yes, s)
		}
	}
	w.forgiveEmpty(cond, yes, no)
	return w.merge(yes), w.merge(no)
}

// A test is a condition, as what each answer says about an operand.
type test struct {
	operand         ast.Expr
	ifTrue, ifFalse truth
}

func (t test) negated() test { return test{t.operand, t.ifFalse, t.ifTrue} }

// rulesOut reports whether v makes one of the answers impossible.
func (t test) rulesOut(v value) bool {
	return v.truth != unknown && (t.ifTrue == v.truth.not() || t.ifFalse == v.truth.not())
}

func (w *walker) testOf(cond ast.Expr) test {
	switch e := cond.(type) {
	case *ast.BinaryExpr:
		if t, ok := w.comparison(e.X, e.Op, e.Y); ok {
			return t
		}
		if t, ok := w.comparison(e.Y, e.Op, e.X); ok && (e.Op == token.EQL || e.Op == token.NEQ) {
			return t
		}
	case *ast.CallExpr:
		fn, _ := typeutil.Callee(w.info, e).(*types.Func)
		if fn != nil && isIn(fn.Pkg(), "errors") && len(e.Args) == 2 && (fn.Name() == "Is" || fn.Name() == "As") {
			return test{e.Args[0], nonzero, unknown}
		}
		if handle := w.handleOf(e, "IsNil"); handle != nil {
			return test{handle, zero, nonzero}
		}
	}
	return test{cond, nonzero, zero}
}

// comparison understands x op y where y is nil, a zero constant or a sentinel error.
func (w *walker) comparison(x ast.Expr, op token.Token, y ast.Expr) (equal test, ok bool) {
	measured := w.measured(x)
	switch v := variable(w.info, y); {
	case w.constantTruth(y) == zero && measured != nil:
		equal = test{measured, zero, nonzero}
		if op == token.GTR {
			op = token.NEQ
		}
	case w.constantTruth(y) == zero:
		equal = test{x, zero, nonzero}
	case v != nil && isSentinel(v):
		equal = test{x, nonzero, unknown}
	default:
		return test{}, false
	}
	if op == token.NEQ {
		return equal.negated(), true
	}
	return equal, op == token.EQL
}

// measured returns the slice, string or handle whose length or capacity e is, or nil.
func (w *walker) measured(e ast.Expr) ast.Expr {
	call, ok := ast.Unparen(e).(*ast.CallExpr)
	if !ok {
		return nil
	}
	if b, ok := typeutil.Callee(w.info, call).(*types.Builtin); ok && (b.Name() == "len" || b.Name() == "cap") && isSequence(w.typeOf(call.Args[0])) {
		return call.Args[0]
	}
	return w.handleOf(call, "Len", "Cap")
}

// handleOf returns the handle on which call is one of the given methods, or nil.
func (w *walker) handleOf(call *ast.CallExpr, methods ...string) ast.Expr {
	if sel, ok := call.Fun.(*ast.SelectorExpr); ok && slices.Contains(methods, sel.Sel.Name) && isHandle(w.typeOf(sel.X)) {
		return sel.X
	}
	return nil
}

// isSentinel reports whether v is named like an error that is never nil.
func isSentinel(v *types.Var) bool {
	return isGlobal(v) && isError(v.Type()) && sentinelName.MatchString(v.Name())
}

var sentinelName = regexp.MustCompile(`^([Ee]rr[A-Z]|EOF$)`)

// learn records that e, whose value is v, has the truth t. It reports whether that can be.
func (w *walker) learn(s *state, e ast.Expr, v value, t truth) bool {
	if t == unknown || v.truth != unknown {
		return t == unknown || t == v.truth
	}
	if root := variable(w.info, e); root != nil && !w.isShared(root) {
		known := s.values[place{root: root}]
		// A slice that is not nil may still be empty, so only its zero is kept.
		if t == zero || !isSequence(root.Type()) {
			known.truth = t
		}
		s.set(place{root: root}, known)
	}
	if v.outcome != (outcome{}) {
		w.settle(s, v.outcome, t)
	}
	if t != zero {
		return true
	}
	// It is nil, or empty, so there is no block.
	if o := s.objects[v.object]; v.refers() && v.shape.starts() {
		s.void = s.void.with(o.origin)
	}
	for _, part := range s.held(v) {
		if o := s.objects[part.object]; part.refers() && o.born.happened() && !o.origin.valid() && !o.ended.happened() {
			s.remove(part.object)
		}
	}
	return true
}
