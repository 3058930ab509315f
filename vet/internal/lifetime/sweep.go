package lifetime

import (
	"maps"
	"slices"
)

// sweep drops the objects that nothing refers to, and suspects a leak of those
// that are still owed.
func (w *walker) sweep(s *state, why loss) {
	if len(s.objects) == 0 {
		return
	}
	for s.dropUntouched() {
	}
	reachable := s.reachable()
	if len(reachable) == len(s.objects) {
		return
	}
	for p, v := range s.values {
		if p.root == nil && !reachable[p.of] && !s.objects[p.of].private {
			w.keep(s, v) // others may still reach it
		}
	}
	maps.DeleteFunc(s.values, func(p place, _ value) bool { return p.root == nil && !reachable[p.of] })
	for i, o := range s.objects {
		if !reachable[i] {
			if !o.inSight {
				w.suspectLeak(s, i, o, why)
			}
			delete(s.objects, i)
		}
	}
}

// references calls visit with each object that v keeps from being swept.
func (v value) references(visit func(id)) {
	for _, i := range [...]id{v.object, v.home.of, v.outcome.born, v.outcome.ended, v.outcome.spoilt} {
		if i.valid() {
			visit(i)
		}
	}
}

// dropUntouched drops the objects that were only looked at where they were found,
// so that looking does not set a state apart. It reports whether there were any.
func (s *state) dropUntouched() bool {
	var untouched []id
	for i, o := range s.objects {
		if o.foundAt != (place{}) && o.isIdle() {
			untouched = append(untouched, i)
		}
	}
	spare := func(i id) { untouched = slices.DeleteFunc(untouched, func(j id) bool { return i == j }) }
	if len(untouched) == 0 {
		return false
	}
	for p, v := range s.values {
		v.references(func(i id) {
			if spare(p.of); s.objects[i].foundAt != p {
				spare(i)
			}
		})
	}
	for _, d := range s.defers {
		for _, v := range d.args {
			v.references(spare)
		}
	}
	for _, o := range s.objects {
		spare(o.owner)
	}
	for _, i := range untouched {
		s.remove(i)
	}
	return len(untouched) > 0
}

// reachable returns the objects that can still matter.
func (s *state) reachable() map[id]bool {
	seen := make(map[id]bool, len(s.objects))
	var visit func(id)
	visit = func(i id) {
		if o, ok := s.objects[i]; ok && !seen[i] {
			seen[i] = true
			visit(o.owner)
			visit(o.top)
		}
	}
	for _, d := range s.defers {
		for _, v := range d.args {
			v.references(visit)
		}
	}
	for i, o := range s.objects {
		if o.origin.valid() || o.exposed.happened() && (o.inArena || o.owner.valid()) {
			visit(i)
		}
	}
	for before := -1; before < len(seen) && len(seen) < len(s.objects); {
		before = len(seen)
		for p, v := range s.values {
			if p.root != nil || seen[p.of] {
				v.references(visit)
			}
		}
	}
	return seen
}

// widen forgets the differences between states that concern no allocation or
// release, so that more of them merge.
func (w *walker) widen(states []*state) {
	differs := unsettled(states)
	for _, s := range states {
		isDull := func(v value) bool {
			return !slices.ContainsFunc(s.held(v), func(v value) bool { return !s.objects[v.object].isIdle() })
		}
		for i, o := range s.objects {
			if differs[i] && !o.born.happened() {
				s.update(i, func(o *object) { o.exposed = exposure{} })
			}
		}
		for p, v := range s.values {
			isArgument := s.objects[v.fields().of].origin.isArgument() && p.root != nil && p.root.Pos() == v.fields().of.pos
			if (differs[v.object] || differs[v.home.of]) && !isArgument && isDull(v) {
				w.keep(s, v)
				s.set(p, value{truth: v.truth})
			}
		}
		w.sweep(s, loss{w.here.node.Pos(), overwritten})
	}
}
