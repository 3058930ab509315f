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
	effects []effect // on each parameter, by any path
	exits   []exit
}

// A frame is the function itself, or a deferred literal that runs as it returns.
type frame struct {
	results  *types.Tuple
	deferred bool
	returned []*state // those of a deferred literal
}

func (c *checker) newWalker(fn ast.Node, body *ast.BlockStmt, sig *types.Signature) *walker {
	return &walker{
		checker: c, fn: fn, body: body, sig: sig, syntax: scan(c.info, body),
		frame: &frame{results: sig.Results()}, captured: map[*types.Var]bool{}, evidence: newEvidence(),
	}
}

// walk follows the function from s, and reports what it finds.
func (w *walker) walk(s *state) {
	for i, param := range inputs(w.sig) {
		w.effects = append(w.effects, 0)
		k := kindOf(param.Type())
		switch {
		case param.Name() == "" || param.Name() == "_":
		case k == noKind || w.volatile[param]:
			w.effects[i] = unknowable
		default:
			o := object{kind: k, name: param.Name(), param: 1 + i}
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
		if !w.volatile[r] {
			s.set(place{root: r}, value{truth: zero})
		}
	}
}

// merge is the function of that name, with a bound.
func (w *walker) merge(lists ...[]*state) []*state {
	merged := merge(lists...)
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
		if contains(scope, p.root.Pos()) && !w.deferredUses(s, p.root) {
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

// sweep drops the objects that nothing refers to, and suspects a leak of those
// that are still owed.
func (w *walker) sweep(s *state, why loss) {
	if len(s.objects) == 0 {
		return
	}
	reachable := s.reachable()
	for i, o := range s.objects {
		if !reachable[i] {
			w.suspectLeak(s, i, o, why)
			delete(s.objects, i)
		}
	}
}

// leave runs the deferred calls of states that return at the given statement, or
// at the end of the given body.
func (w *walker) leave(states []*state, at ast.Node) {
	if w.frame.deferred {
		w.frame.returned = append(w.frame.returned, states...)
		return
	}
	why := loss{at.Pos(), atReturn}
	if at == ast.Node(w.body) {
		why = loss{w.body.Rbrace, atEnd}
	}
	for _, s := range states {
		for _, s := range w.runDefers(s) {
			w.visit(point{node: at, end: token.Pos(-1)})
			w.finish(s, at, why)
		}
	}
}

// runDefers returns the states that follow all of s's deferred calls.
func (w *walker) runDefers(s *state) (done []*state) {
	if len(s.defers) == 0 {
		return []*state{s}
	}
	d := s.defers[len(s.defers)-1]
	after := []*state{s}
	if lit := w.inlined[d.stmt]; lit != nil {
		after = w.inline(s, lit, d.args)
	} else {
		w.visit(point{node: d.stmt, end: d.stmt.End()})
		w.apply(s, w.resolve(d.stmt.Call, "the deferred "), slices.Clone(d.args))
	}
	for _, s := range w.merge(after) {
		s.defers = s.defers[:len(s.defers)-1]
		done = append(done, w.runDefers(s)...)
	}
	return w.merge(done)
}

// inline walks a deferred literal as part of its function.
func (w *walker) inline(s *state, lit *ast.FuncLit, args []value) []*state {
	sig := w.signature(lit)
	for i, param := range inputs(sig) {
		w.assignVariable(s, param, args[i])
	}
	outer, targets, carried := w.frame, w.targets, w.carried
	w.frame, w.targets, w.carried = &frame{results: sig.Results(), deferred: true}, nil, nil
	after := append(w.statements(lit.Body.List, []*state{s}), w.frame.returned...)
	w.frame, w.targets, w.carried = outer, targets, carried
	return after
}

// finish checks what a returning function hands to its caller, and what it leaves behind.
func (w *walker) finish(s *state, at ast.Node, why loss) {
	results := slices.Collect(w.sig.Results().Variables())
	failed := canFail(w.sig) && s.values[place{root: results[len(results)-1]}].truth == nonzero
	w.exits = append(w.exits, w.exitOf(s, failed))
	for i, r := range results {
		v := s.values[place{root: r}]
		if o := s.objects[v.object]; v.refers() && o.ended.happened() && !failed {
			w.suspectReturn(at, i, o)
		}
		if i > 0 {
			w.keep(s, value{object: v.object, shape: v.shape})
		}
		w.forgive(s, v)
	}
	for i, o := range s.objects {
		w.suspectLeak(s, i, o, why)
	}
	w.confirmLeaks(s)
}

func contains(n ast.Node, pos token.Pos) bool { return n.Pos() <= pos && pos < n.End() }
