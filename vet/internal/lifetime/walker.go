package lifetime

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"
)

// These bound the work on one function. Past either, the walker gives up.
const (
	maxStates = 64
	maxSteps  = 100_000
)

// manyStates is how many there may be before they are widened.
const manyStates = 4

// A walker follows one function.
type walker struct {
	*checker
	fn     ast.Node // a declaration or a literal
	body   *ast.BlockStmt
	sig    *types.Signature
	lender event // the call that lends the parameters, if fn is its callback
	syntax

	frame    *frame
	targets  []*target           // the enclosing statements that break can leave, innermost last
	carried  map[id]bool         // the objects that are older than this round of the innermost loop
	captured map[*types.Var]bool // by a closure that may run at any time
	gaveUp   bool

	evidence
	flags
	overwritten []overwrite

	// These are for the contract, and count every path.
	effects        map[origin]effect
	kinds          map[origin]kind
	opaque, waited bool
	raises         bool // it adds a reference to something
	lowers         lowering
	exits          []exit
}

// A frame is the function itself, or a literal that is walked as part of it.
type frame struct {
	results           *types.Tuple
	inlined, deferred bool
	returned          []*state // those of an inlined literal
}

func (c *checker) newWalker(fn ast.Node, body *ast.BlockStmt, sig *types.Signature) *walker {
	return &walker{
		checker: c, fn: fn, body: body, sig: sig, syntax: scan(c.info, body),
		frame: &frame{results: sig.Results()}, captured: map[*types.Var]bool{}, evidence: newEvidence(),
		flags: newFlags(), effects: map[origin]effect{}, kinds: map[origin]kind{},
	}
}

// walk follows the function from s, and reports what it finds.
func (w *walker) walk(s *state) {
	for i, param := range inputs(w.sig) {
		k, from := kindOf(param.Type()), origin{Input: 1 + i}
		switch {
		case param.Name() == "" || param.Name() == "_":
		case isRecord(param.Type()):
			copied := s.newRecord(param.Pos())
			s.update(copied.home.of, func(o *object) { o.origin = from })
			s.set(place{root: param}, copied)
		case k == noKind || w.volatile[param]:
			w.note(from, noKind, unknowable)
		default:
			o := object{kind: k, name: param.Name(), origin: from}
			if w.lender.happened() {
				o.lease, o.scope, o.born = forCallback, w.fn, w.lender
			}
			s.set(place{root: param}, value{object: s.add(param.Pos(), o)})
		}
	}
	w.zeroResults(s)
	w.leave(w.statements(w.body.List, []*state{s}), w.body)
	w.conclude()
}

func (w *walker) zeroResults(s *state) {
	for r := range w.frame.results.Variables() {
		w.assignVariable(s, r, value{truth: zero})
	}
}

// merge is the function of that name, with a bound.
func (w *walker) merge(lists ...[]*state) []*state {
	merged := merge(lists...)
	if len(merged) > manyStates {
		w.widen(merged)
		merged = merge(merged)
	}
	if w.gaveUp = w.gaveUp || len(merged) > maxStates || w.steps > maxSteps; w.gaveUp {
		return nil
	}
	return merged
}

// each applies a simple statement to every state.
func (w *walker) each(n ast.Node, states []*state, apply func(*state)) []*state {
	for _, s := range states {
		w.visit(point{node: n})
		if apply(s); !s.dead {
			w.sweep(s, loss{n.Pos(), overwritten})
		}
	}
	return w.merge(states)
}

// endScope forgets the variables that n declares. It does so in the states that
// jump out of n too.
func (w *walker) endScope(n ast.Node, states []*state) []*state {
	for _, s := range states {
		w.dropVariables(s, n, loss{n.End() - 1, outOfScope})
	}
	return w.merge(states)
}

func (w *walker) dropVariables(s *state, scope ast.Node, why loss) {
	for p := range s.values {
		if p.root != nil && contains(scope, p.root.Pos()) && !w.deferredUses(s, p.root) {
			delete(s.values, p)
		}
	}
	w.visit(point{node: scope, end: why.pos})
	w.sweep(s, why)
}

// deferredUses reports whether a deferred literal that has yet to run mentions v.
func (w *walker) deferredUses(s *state, v *types.Var) bool {
	return slices.ContainsFunc(s.defers, func(d deferred) bool {
		lit := w.inlined[d.stmt]
		return lit != nil && slices.Contains(variablesIn(w.info, lit), v)
	})
}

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

func contains(n ast.Node, pos token.Pos) bool { return n.Pos() <= pos && pos < n.End() }
