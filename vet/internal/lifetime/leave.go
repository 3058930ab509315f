package lifetime

import (
	"go/ast"
	"go/token"
	"slices"
)

// leave runs the deferred calls of states that return at the given statement, or
// at the end of the given body.
func (w *walker) leave(states []*state, at ast.Node) {
	if w.frame.inlined {
		w.frame.returned = append(w.frame.returned, states...)
		return
	}
	why := loss{at.Pos(), atReturn}
	if at == ast.Node(w.body) {
		why = loss{w.body.Rbrace, atEnd}
	}
	for _, s := range w.splitOnSpoilt(states) {
		for _, s := range w.runDefers(s) {
			w.visit(point{node: at, end: token.Pos(-1)})
			w.finish(s, at, why)
		}
	}
}

// splitOnSpoilt gives the failure a state of its own, where the function returns
// the error of a call that frees its argument if it fails.
func (w *walker) splitOnSpoilt(states []*state) []*state {
	if !canFail(w.sig) {
		return states
	}
	err := place{root: w.sig.Results().At(w.sig.Results().Len() - 1)}
	for _, s := range states {
		if out := s.values[err].outcome; out.spoilt.valid() {
			failure := s.clone()
			w.settle(failure, out, nonzero)
			states = append(states, failure)
		}
	}
	return states
}

// runDefers returns the states that follow all of s's deferred calls.
func (w *walker) runDefers(s *state) (done []*state) {
	if len(s.defers) == 0 {
		return []*state{s}
	}
	d := s.defers[len(s.defers)-1]
	after := []*state{s}
	if lit := w.inlined[d.stmt]; lit != nil {
		after = w.inline(s, lit, d.args, true)
	} else {
		w.visit(point{node: d.stmt, end: d.stmt.End()})
		w.apply(s, w.resolve(d.stmt.Call, theDeferred), slices.Clone(d.args))
	}
	for _, s := range w.merge(after) {
		s.defers = s.defers[:len(s.defers)-1]
		done = append(done, w.runDefers(s)...)
	}
	return w.merge(done)
}

// inline walks a literal as part of its function.
func (w *walker) inline(s *state, lit *ast.FuncLit, args []value, deferred bool) []*state {
	sig := w.signature(lit)
	for i, param := range inputs(sig) {
		w.assignVariable(s, param, args[i])
	}
	outer, targets, carried := w.frame, w.targets, w.carried
	w.frame, w.targets, w.carried = &frame{results: sig.Results(), inlined: true, deferred: deferred || outer.deferred}, nil, nil
	after := append(w.statements(lit.Body.List, []*state{s}), w.frame.returned...)
	w.frame, w.targets, w.carried = outer, targets, carried
	return after
}

// finish checks what a returning function hands to its caller, and what it leaves behind.
func (w *walker) finish(s *state, at ast.Node, why loss) {
	results := slices.Collect(w.sig.Results().Variables())
	failed := canFail(w.sig) && s.values[place{root: results[len(results)-1]}].truth == nonzero
	if !failed {
		w.checkLeftBehind(s)
		for i, r := range results {
			w.checkResult(s, at, i, s.values[place{root: r}])
		}
	}
	for p, v := range s.values {
		if o := s.objects[p.of]; p.root == nil && !o.private && !o.origin.valid() && v.object != p.of && s.objects[v.fields().of].foundAt != p {
			w.keep(s, v)
		}
	}
	w.exits = append(w.exits, w.exitOf(s, at, failed))
	for p, v := range s.values {
		if slices.Contains(results, p.root) || p.root == nil && !s.objects[p.of].private && v.object != p.of {
			for _, v := range s.held(v) {
				w.forgive(s, v)
			}
		}
	}
	for i, o := range s.objects {
		if !o.inSight {
			w.suspectLeak(s, i, o, why)
		}
	}
	w.confirmLeaks(s)
}

// checkResult suspects the ith result if it has ended, or holds what has. A struct
// that has been released itself may still be of use.
func (w *walker) checkResult(s *state, at ast.Node, i int, v value) {
	held := []value{v}
	if holder := s.objects[v.fields().of]; holder.private {
		held = s.held(v)
	}
	for n, part := range held {
		o := s.objects[part.object]
		if o.ended.happened() && o.kind != mark && part.shape != outgrown && (n == 0 || o.ended.isDeferred() || !o.inField && o.endedVia != nil && !holdsFields(o.endedVia.Type())) {
			w.suspectReturn(at, i, o, n > 0 || !part.refers())
		}
	}
}
