package lifetime

import (
	"go/ast"
	"go/token"
	"maps"
	"slices"
)

// A state is what holds on one or more paths to a point in a function.
type state struct {
	values  map[place]value
	objects map[id]object
	written origins         // the caller's fields that some of the paths have assigned
	void    origins         // what all of them know to have been nil, or empty
	stores  map[place]event // where the function itself assigned the caller's fields
	defers  []deferred
	leaks   []*suspect // they count unless the path ends the program or fails the test
	dead    bool       // a call did not return
}

// A deferred is a call that waits for its function to return.
type deferred struct {
	stmt *ast.DeferStmt
	args []value
}

func newState() *state {
	return &state{values: map[place]value{}, objects: map[id]object{}, stores: map[place]event{}}
}

func (s *state) clone() *state {
	return &state{
		values: maps.Clone(s.values), objects: maps.Clone(s.objects), written: s.written, void: s.void, stores: maps.Clone(s.stores),
		defers: slices.Clone(s.defers), leaks: slices.Clone(s.leaks), dead: s.dead,
	}
}

func cloneAll(states []*state) (clones []*state) {
	for _, s := range states {
		clones = append(clones, s.clone())
	}
	return clones
}

func (s *state) set(p place, v value) {
	if v == (value{}) {
		delete(s.values, p)
	} else {
		s.values[p] = v
	}
}

// add returns the id of a new object that first appears at pos.
func (s *state) add(pos token.Pos, o object) id {
	for i := (id{pos: pos}); ; i.age++ {
		if _, taken := s.objects[i]; !taken {
			s.objects[i] = o
			return i
		}
	}
}

// update changes the object i, if there is one.
func (s *state) update(i id, change func(*object)) {
	if o, ok := s.objects[i]; ok {
		change(&o)
		s.objects[i] = o
	}
}

// lineage yields i, its owner, and so on.
func (s *state) lineage(i id) func(func(id, object) bool) {
	return func(yield func(id, object) bool) {
		for o, ok := s.objects[i]; ok && yield(i, o); o, ok = s.objects[i] {
			i = o.owner
		}
	}
}

// remove forgets an object, and all that it owns.
func (s *state) remove(i id) {
	delete(s.objects, i)
	for p, v := range s.values {
		if p.of == i {
			delete(s.values, p)
		} else {
			s.set(p, v.without(i))
		}
	}
	for n, d := range s.defers {
		s.defers[n].args = slices.Clone(d.args) // other states share them
		for m, v := range d.args {
			s.defers[n].args[m] = v.without(i)
		}
	}
	for j, o := range s.objects {
		if o.owner == i {
			s.remove(j)
		}
	}
}

// without returns what is known of v once the object i is forgotten.
func (v value) without(i id) value {
	if v.object == i {
		v = value{truth: v.truth, home: v.home}
	}
	if v.home.of == i {
		v.home = place{}
	}
	return v
}

func (s *state) sameDefers(t *state) bool {
	return slices.EqualFunc(s.defers, t.defers, func(a, b deferred) bool {
		return a.stmt == b.stmt && slices.EqualFunc(a.args, b.args, value.agrees)
	})
}

// agrees reports whether s and t differ only in what is known of plain values.
func (s *state) agrees(t *state) bool {
	if !maps.EqualFunc(s.objects, t.objects, object.agrees) || !s.sameDefers(t) {
		return false
	}
	for _, pair := range [][2]*state{{s, t}, {t, s}} {
		for p, v := range pair[0].values {
			if !v.agrees(pair[1].values[p]) {
				return false
			}
		}
	}
	return true
}

// absorb makes s stand for t as well, which agrees with it.
func (s *state) absorb(t *state) {
	for p, v := range s.values {
		s.set(p, v.join(t.values[p]))
	}
	s.written, s.void = s.written.with(t.written...), s.void.common(t.void)
	maps.Copy(s.stores, t.stores)
	for i, o := range s.objects {
		other := t.objects[i]
		o.doubted, o.inSight = o.doubted || other.doubted, o.inSight || other.inSight
		o.emptied, o.private, o.mixed = o.emptied && other.emptied, o.private && other.private, o.mixed && other.mixed
		o.sole, o.doomed = o.sole && other.sole, o.doomed && other.doomed
		o.endedBy |= other.endedBy
		s.objects[i] = o
	}
	for n, d := range s.defers {
		s.defers[n].args = slices.Clone(d.args)
		for m, v := range d.args {
			s.defers[n].args[m] = v.join(t.defers[n].args[m])
		}
	}
	for _, leak := range t.leaks {
		if !slices.Contains(s.leaks, leak) {
			s.leaks = append(s.leaks, leak)
		}
	}
}

// merge joins the states that agree, and drops the dead ones.
func merge(lists ...[]*state) (merged []*state) {
	for _, s := range slices.Concat(lists...) {
		if s.dead {
			continue
		}
		if i := slices.IndexFunc(merged, s.agrees); i >= 0 {
			merged[i].absorb(s)
		} else {
			merged = append(merged, s)
		}
	}
	return merged
}
