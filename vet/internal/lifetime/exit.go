package lifetime

import (
	"cmp"
	"go/ast"
	"maps"
	"slices"
)

// An exit is what one way out of a function shows of its contract.
type exit struct {
	at      ast.Node
	failed  bool
	refused bool // its last result is false
	effects map[origin]effect
	void    origins            // what the caller passed as nil, or empty
	written origins            // the caller's fields that were assigned
	values  map[outlet]result  // what is left in each outlet
	holds   map[outlet]origins // what of the caller's each of those refers to, or is owned by
	stale   map[origin]object  // the freed blocks that their fields still hold
}

// effectOn returns what has happened to o. Anything has, to what is nil.
func (x exit) effectOn(o origin) effect {
	if e := x.effects[o]; e != 0 || !x.void.covers(o) {
		return e
	}
	return anyEffect
}

const anyEffect = frees | closes | empties | unrefs | shares | publishes | lodges

// fate returns what has happened to an object that the caller passed.
func (o object) fate() effect {
	switch {
	case o.ended.happened() && o.kind != block:
		return closes
	case o.ended.happened():
		return frees | o.endedBy&(lenient|optional)
	case o.spared.happened():
		return moves
	case o.unrefd:
		return unrefs
	case o.emptied:
		return empties
	}
	return o.exposed.how
}

func (w *walker) exitOf(s *state, at ast.Node, failed bool) exit {
	x := exit{
		at: at, failed: failed, void: s.void, effects: map[origin]effect{},
		values: map[outlet]result{}, holds: map[outlet]origins{}, stale: map[origin]object{},
	}
	for i, o := range s.objects {
		if e := o.fate(); o.origin.valid() && e != 0 {
			x.effects[o.origin] = e
			w.note(o.origin, o.kind, 0)
			if o.ended.happened() && s.values[o.foundAt].object == i {
				x.stale[o.origin] = o
			}
		}
	}
	if results := w.sig.Results(); endsInBool(w.sig) {
		x.refused = s.values[place{root: results.At(results.Len() - 1)}].truth == zero
	}
	for i, param := range inputs(w.sig) {
		if isError(param.Type()) && s.values[place{root: param}].truth == zero {
			x.effects[origin{Input: 1 + i}] = needsNil
		}
	}

	d := describer{walker: w, s: s, exit: &x, serials: map[id]int{}}
	for i := range w.sig.Results().Len() {
		d.describe(outlet{Result: i}, s.values[place{root: w.sig.Results().At(i)}])
	}
	for _, o := range s.written {
		if !w.isOwnCopy(o) {
			x.written = append(x.written, o)
			x.values[outlet{To: o}] = result{}
		}
	}
	for _, p := range s.places(func(p place) bool { return x.written.covers(s.originOf(p)) && !w.isOwnCopy(s.originOf(p)) }) {
		d.describe(outlet{To: s.originOf(p)}, s.values[p])
	}
	return x
}

// isOwnCopy reports whether o is a field of a struct that was passed by value.
func (w *walker) isOwnCopy(o origin) bool {
	return isRecord(inputs(w.sig)[o.Input-1].Type()) && depth(o.Path) == 1
}

// places returns the fields that pass the test, in a fixed order.
func (s *state) places(test func(place) bool) []place {
	places := slices.DeleteFunc(slices.Collect(maps.Keys(s.values)), func(p place) bool { return p.root != nil || !test(p) })
	slices.SortFunc(places, func(p, q place) int {
		return cmp.Or(s.originOf(p).compare(s.originOf(q)), cmp.Compare(p.fields, q.fields))
	})
	return places
}

// A describer puts what a function leaves behind in its caller's terms.
type describer struct {
	*walker
	s       *state
	exit    *exit
	serials map[id]int
}

func (d describer) describe(out outlet, v value) {
	r := d.resultOf(v)
	if !out.To.valid() && out.Result > 0 && !r.Alias {
		d.keep(d.s, value{object: v.object, shape: v.shape, home: v.home})
		return
	}
	d.exit.values[out] = r
	for _, o := range d.s.lineage(v.object) {
		if v.shape != outgrown {
			d.exit.holds[out] = d.exit.holds[out].with(o.origin)
			d.note(o.origin, o.kind, 0)
		}
	}
	switch home := v.fields(); {
	case !home.of.valid(), r.Alias && v.shape.starts():
	case r.Kind == record, r.isNew() && home == place{of: v.object} && out == outlet{}:
		for _, p := range d.s.places(home.contains) {
			if inner := (outlet{out.To, out.Result, out.Inside + "/" + p.fields}); depth(inner.Inside) <= maxDepth {
				d.describe(inner, d.s.values[p])
			} else {
				d.keep(d.s, d.s.values[p])
			}
		}
	default:
		for _, inner := range d.s.held(v)[1:] {
			d.keep(d.s, inner)
		}
		if !v.shape.starts() || v.home.of.valid() {
			d.noteFields(d.s, home, opens)
		}
	}
}

// resultOf returns what callers should know of v.
func (d describer) resultOf(v value) result {
	o := d.s.objects[v.object]
	switch holder := d.s.objects[v.home.of]; {
	case v.truth == zero && !v.home.of.valid():
		return result{Zero: true}
	case holder.kind == record && holder.private && !holder.origin.valid() && v.home.fields == "":
		return result{Kind: record, Serial: d.serial(v.home.of)}
	case v.shape == onGoHeap:
		return result{Shape: onGoHeap}
	case !v.refers():
		return result{}
	case o.origin.valid() && (!o.ended.happened() || o.origin.Path != "" && o.withOwner):
		return result{Alias: true, From: o.origin, FromKind: o.kind, Shape: min(v.shape, pieces)}
	case o.ended.happened(), o.kind == mark, o.scope != nil && o.lease == forCallback:
		return result{}
	}
	owner := d.s.objects[o.owner]
	r := result{Kind: o.kind, Shape: min(v.shape, pieces), Debt: o.debt, Lease: o.lease, From: owner.origin, Mixed: o.mixed}
	if r.From.valid() {
		r.FromKind = owner.kind
	}
	if r.Debt == noDebt && !r.From.valid() && r.Lease == noLease {
		return result{}
	}
	r.Serial = d.serial(v.object)
	return r
}

func (d describer) serial(i id) int {
	if d.serials[i] == 0 {
		d.serials[i] = len(d.serials) + 1
	}
	return d.serials[i]
}
