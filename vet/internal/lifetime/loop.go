package lifetime

import (
	"go/ast"
	"go/token"
	"go/types"
	"maps"
	"slices"
)

// maxRounds is how often a loop's body is walked. The second round shows what one
// leaves to the next, and the third what the second does.
const maxRounds = 3

func loopBody(stmt ast.Stmt) *ast.BlockStmt {
	if loop, ok := stmt.(*ast.ForStmt); ok {
		return loop.Body
	}
	return stmt.(*ast.RangeStmt).Body
}

// loop walks rounds of a loop. The test splits states into those that go round and
// those that are done.
func (w *walker) loop(t *target, states []*state, test func([]*state) (again, done []*state), post ast.Stmt) (after []*state) {
	t.isLoop = true
	outer := w.carried
	for range maxRounds {
		before := cloneAll(states)
		w.carried = outer
		again, done := test(states)
		after = append(after, done...)

		w.carried = map[id]bool{}
		for _, s := range again {
			for i := range s.objects {
				w.carried[i] = true
			}
		}
		states = w.statement(loopBody(t.stmt), "", again)
		states, t.continued = w.statement(post, "", w.merge(states, t.continued)), nil
		for _, s := range states {
			w.confirmLeaks(s) // the loop may never end
		}
		if slices.EqualFunc(states, before, func(s, t *state) bool { return s.agrees(t) && maps.Equal(s.values, t.values) }) {
			states = nil
			break
		}
	}
	w.carried = outer
	_, done := test(states)

	// How many rounds there are is a guess too. But if a round exposes an object, some run has that round.
	after, t.broken = w.merge(after, done, t.broken), nil
	differs := unsettled(after)
	for _, s := range after {
		s.doubt(func(i id) bool { return differs[i] && !contains(t.stmt, s.objects[i].exposed.pos) })
	}
	return after
}

func (w *walker) forLoop(t *target, stmt *ast.ForStmt, states []*state) []*state {
	return w.loop(t, w.statement(stmt.Init, "", states), func(states []*state) (again, done []*state) {
		if stmt.Cond == nil {
			return states, nil
		}
		return w.branch(stmt.Cond, stmt, states)
	}, stmt.Post)
}

func (w *walker) rangeLoop(t *target, stmt *ast.RangeStmt, states []*state) []*state {
	operand := place{root: types.NewVar(stmt.Pos(), nil, "", nil)}
	states = w.each(stmt.X, states, func(s *state) { s.set(operand, w.eval(s, stmt.X)) })
	return w.loop(t, states, func(states []*state) (again, done []*state) {
		if is[*types.Chan](w.typeOf(stmt.X)) {
			for _, s := range states {
				w.await(s)
			}
		}
		w.guess(stmt, states, states, true)
		done = cloneAll(states)
		return w.each(stmt, states, func(s *state) { w.nextElement(s, stmt, s.values[operand]) }), done
	}, nil)
}

// nextElement assigns the variables of a range statement.
func (w *walker) nextElement(s *state, stmt *ast.RangeStmt, operand value) {
	t := w.typeOf(stmt.X)
	isIterator := is[*types.Signature](t)
	switch {
	case isIterator && !operand.object.valid(), is[*types.Chan](t):
		w.forgetShared(s)
	case !isIterator && (stmt.Value != nil || isString(t)), operand.shape == pieces && isIterator:
		w.use(s, operand, stmt.X)
	}
	for _, e := range []ast.Expr{stmt.Key, stmt.Value} {
		if e == nil {
			continue
		}
		var v value
		// An iterator that is itself a view yields views. Its strings are copies.
		if o := s.objects[operand.object]; isIterator && o.kind == view && is[*types.Slice](w.typeOf(e)) && stmt.Tok == token.DEFINE {
			element := object{kind: view, owner: o.owner, lease: o.lease, scope: stmt, born: o.born}
			v = value{object: s.add(e.Pos(), element), shape: within}
		}
		if operand.shape == pieces && isSequence(w.typeOf(e)) {
			v = operand.somewhereIn()
		}
		w.assign(s, e, v)
	}
}
