package lifetime

import (
	"go/ast"

	"golang.org/x/tools/go/types/typeutil"
)

// guess notes that the undecided ones among states take a branch of stmt for no
// known reason. That reason may be tied to what set the states apart, or, if it can
// recur, to the round of a loop.
func (w *walker) guess(stmt ast.Node, states, undecided []*state, canRecur bool) {
	if len(undecided) == 0 {
		return
	}
	if canRecur {
		for _, s := range undecided {
			for i := range s.objects {
				s.update(i, func(o *object) { o.mixed = false })
			}
		}
	}
	differs := unsettled(states)
	if len(differs) == 0 && len(w.carried) == 0 && !w.frame.deferred || w.isInert(stmt, states, differs) {
		return
	}
	for _, s := range undecided {
		s.doubt(func(i id) bool {
			return differs[i] || canRecur && w.carried[i] && !s.objects[i].doomed || w.frame.deferred
		})
	}
}

// isInert reports whether it makes no difference to any object which way stmt goes.
func (w *walker) isInert(stmt ast.Node, states []*state, differs map[id]bool) bool {
	if has[*ast.ReturnStmt](stmt) || has[*ast.BranchStmt](stmt) || w.mayStop(stmt) {
		return false
	}
	for _, v := range variablesIn(w.info, stmt) {
		for _, s := range states {
			for _, held := range s.held(s.values[place{root: v}]) {
				o, ok := s.objects[held.object]
				if ok && (o.born.happened() || o.kind != block || o.ended.happened() || differs[held.object]) {
					return false
				}
			}
		}
	}
	return true
}

// mayStop reports whether n has a call that does not return.
func (w *walker) mayStop(n ast.Node) bool {
	for n := range ast.Preorder(n) {
		if call, ok := n.(*ast.CallExpr); ok && w.neverReturns(typeutil.Callee(w.info, call)) {
			return true
		}
	}
	return false
}

func (s *state) doubt(which func(id) bool) {
	for i := range s.objects {
		if which(i) {
			s.update(i, func(o *object) { o.doubted = true })
		}
	}
}

// unsettled returns the objects that have not fared alike in all the states.
func unsettled(states []*state) map[id]bool {
	differs := map[id]bool{}
	for _, s := range states {
		for _, t := range states {
			if s == t {
				continue
			}
			sameDefers := s.sameDefers(t)
			for i, o := range s.objects {
				if other, ok := t.objects[i]; !ok || !sameDefers || !o.faresLike(other) {
					differs[i] = true
				}
			}
			for p, v := range s.values {
				if v.object != t.values[p].object {
					differs[v.object] = true
				}
				if v.home != t.values[p].home {
					differs[v.home.of] = true
				}
			}
		}
	}
	delete(differs, id{})
	return differs
}

// faresLike reports whether a later condition cannot be tied to how o and p differ.
// Where a doomed object is stored changes nothing of its end.
func (o object) faresLike(p object) bool {
	if o.doomed && p.doomed && o.exposed.how != shares && p.exposed.how != shares {
		o.exposed, o.debt = p.exposed, p.debt
	}
	return o.agrees(p)
}
