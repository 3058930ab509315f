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

// declared returns the function, or nil if it is a literal.
func (w *walker) declared() *types.Func {
	if decl, ok := w.fn.(*ast.FuncDecl); ok {
		return w.info.Defs[decl.Name].(*types.Func)
	}
	return nil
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

func contains(n ast.Node, pos token.Pos) bool { return n.Pos() <= pos && pos < n.End() }
