package lifetime

import (
	"cmp"
	"go/types"
	"maps"
	"slices"
)

// maxFields is how many fields a contract may name. Past that it names only those
// that are released.
const maxFields = 32

// contract returns what all the exits agree on, or nil if not all are known.
func (w *walker) contract() *contract {
	if w.gaveUp || len(w.exits) == 0 {
		return nil
	}
	c := &contract{
		Params: make([]effect, len(inputs(w.sig))), Opaque: w.opaque, Waits: w.waited, Lowers: w.lowers,
		Marks: slices.Sorted(maps.Keys(w.marksOutside)), Clears: slices.Sorted(maps.Keys(w.clears)), Checks: slices.Sorted(maps.Keys(w.checks)),
	}
	for _, st := range w.commonStores() {
		if st.At == (outlet{}) {
			c.Result = st.Value
		} else if st.At.To.valid() && st.At.Inside == "" || st.Value != (result{}) {
			c.Stores = append(c.Stores, st)
		}
	}
	for _, x := range w.exits {
		for o := range x.effects {
			w.note(o, noKind, 0)
		}
	}
	for _, o := range slices.SortedFunc(maps.Keys(w.effects), origin.compare) {
		switch e := w.effects[o] | w.commonEffect(o, c.Result); {
		case o.Path == "":
			c.Params[o.Input-1] |= e
		case e&^(reads|keeps|opens|alters) == 0 && len(c.Fields) >= maxFields:
			if e&^reads != 0 {
				c.Params[o.Input-1] |= opens
			}
		case e != 0:
			c.Fields = append(c.Fields, fieldEffect{o, w.kinds[o], e})
		}
	}
	return c
}

// commonEffect returns what the exits agree has happened to o.
func (w *walker) commonEffect(o origin, returned result) effect {
	always, onSuccess, ever, everOnSuccess := ^effect(0), ^effect(0), effect(0), effect(0)
	for _, x := range w.exits {
		e := x.effectOn(o)
		if always &= e; !x.failed {
			onSuccess &= e
		}
		if !x.failed && !x.refused {
			everOnSuccess |= x.effects[o]
		}
		ever |= x.effects[o]
	}
	succeeds := slices.ContainsFunc(w.exits, func(x exit) bool { return !x.failed })
	if !succeeds {
		onSuccess = always
	}
	always, onSuccess = always&ever, onSuccess&ever
	manner := ever & (lenient | optional)
	switch {
	case always&(closes|needsNil) != 0:
		return always & (closes | needsNil)
	case always&frees != 0 && !returned.isNew():
		return frees | manner
	case onSuccess&frees != 0 && o.isArgument() && w.sparesOnFailure(o):
		return consumes | moves | manner
	case onSuccess&frees != 0:
		return consumes | manner
	case always&unrefs != 0 && !w.raises:
		return unrefs
	case everOnSuccess&(frees|unrefs) != 0:
		return w.effectOfRelease(o, ever)
	case ever&frees != 0 && succeeds && (canFail(w.sig) || !slices.ContainsFunc(w.exits, func(x exit) bool { return x.refused && x.effectOn(o)&frees == 0 })):
		return spoils | keeps
	case ever&ends != 0:
		return keeps
	}
	return always&empties | onSuccess&(shares|publishes|lodges)
}

// sparesOnFailure reports whether o is still the caller's to free after every failure.
func (w *walker) sparesOnFailure(o origin) bool {
	return w.effects[o]&keeps == 0 && !slices.ContainsFunc(w.exits, func(x exit) bool { return x.failed && x.effects[o]&^moves != 0 })
}

// commonStores returns what the exits agree is left in each outlet, parents first.
func (w *walker) commonStores() (stores []store) {
	var outlets []outlet
	for _, x := range w.exits {
		outlets = slices.AppendSeq(outlets, maps.Keys(x.values))
	}
	slices.SortFunc(outlets, func(a, b outlet) int {
		return cmp.Or(a.To.compare(b.To), cmp.Compare(a.Result, b.Result), cmp.Compare(a.Inside, b.Inside))
	})
	for _, out := range slices.Compact(outlets) {
		st := store{At: out}
		isParent := func(p store) bool { return p.At == out.parent() && (p.Value.Kind == record || p.Value.isNew()) }
		switch {
		case out.Inside != "" && !slices.ContainsFunc(stores, isParent):
		case out.To.valid() && out.Inside == "":
			st = w.commonAssignment(out)
		default:
			st.Value = w.commonResult(out)
		}
		stores = append(stores, st)
	}
	w.settleDebts(stores)
	return stores
}

// commonAssignment returns what is left in one of the caller's fields.
func (w *walker) commonAssignment(out outlet) store {
	st := store{At: out}
	var all, onSuccess []result
	for _, x := range w.exits {
		r, assigned := x.values[out]
		switch {
		case assigned, x.written.covers(out.To):
		case x.void.covers(out.To):
			r, assigned = result{Zero: true}, true
		default:
			r = result{Alias: true, From: out.To, FromKind: cmp.Or(w.kinds[out.To], block)}
		}
		if all = append(all, r); !x.failed {
			onSuccess = append(onSuccess, r)
			st.Perhaps = st.Perhaps || !assigned
		}
	}
	if st.Value = agreed(all); st.Value == (result{}) {
		if st.OnSuccess = len(onSuccess) < len(all); agreed(onSuccess).isNew() {
			st.Value = agreed(onSuccess)
		}
	}
	st.Perhaps = st.Perhaps && st.Value == (result{})
	return st
}

// commonResult returns what is in a result, or inside a new struct. A nil, or memory
// on the Go heap, may stand in for a new object.
func (w *walker) commonResult(out outlet) result {
	var found []result
	sometimesZero, sometimesGo, mixed := false, false, false
	for _, x := range w.exits {
		switch r, known := x.values[out]; {
		case r.Zero, !known && x.isNilAbove(out):
			sometimesZero = sometimesZero || !x.failed
		case x.failed && (r == result{} || out.To.valid()):
		case r.Shape == onGoHeap:
			sometimesGo, mixed = true, mixed || len(x.void) == 0
		default:
			found = append(found, r)
		}
	}
	r := agreed(found)
	switch {
	case len(found) == 0:
		return result{Zero: out.Inside != "" && sometimesZero && !sometimesGo}
	case sometimesGo && (!r.isNew() || r.Debt == noDebt):
		return result{}
	case r.Alias && sometimesZero:
		r.Shape = r.Shape.join(within)
	}
	r.Unsure, r.Mixed = r.Unsure || sometimesGo, r.Mixed || mixed
	return r
}

// isNilAbove reports whether the struct that would have the outlet is missing.
func (x exit) isNilAbove(out outlet) bool {
	for out.Inside != "" {
		if out = out.parent(); x.values[out].Zero {
			return true
		}
	}
	return false
}

// agreed returns the result that stands for all in the list, if there is one.
func agreed(list []result) (r result) {
	for i, next := range list {
		if i > 0 {
			r.Shape = r.Shape.join(next.Shape)
			if next.Shape = r.Shape; next != r {
				return result{}
			}
		}
		r = next
	}
	if r.Shape > pieces {
		return result{}
	}
	return r
}

// settleDebts accounts for what the stores do not tell. The caller's objects that
// were left there are kept, and a new object is owed only if the caller can free it.
func (w *walker) settleDebts(stores []store) {
	// A caller may learn from a further result, such as a bool, that there is no object.
	others := w.sig.Results().Len() - 1
	if canFail(w.sig) {
		others--
	}
	// One that passes on an error fails only where the caller has nothing to free.
	passesError := canFail(w.sig) && slices.ContainsFunc(inputs(w.sig), func(v *types.Var) bool { return isError(v.Type()) })
	lost, freeable := map[int]bool{}, map[int]bool{}
	for _, st := range stores {
		freeable[st.Value.Serial] = freeable[st.Value.Serial] || st.Value.Shape.starts()
		for _, x := range w.exits {
			if st.Value == (result{}) {
				lost[x.values[st.At].Serial] = true
			}
			for _, o := range x.holds[st.At] {
				if o != st.Value.From || passesError && st.At.Inside != "" || st.Value.Alias && !st.Value.Shape.starts() && st.At.To.valid() && st.At.To != o {
					w.note(o, noKind, keeps|opens)
				}
			}
		}
	}
	for i, st := range stores {
		if n := st.Value.Serial; st.Value.Debt != noDebt && (lost[n] || !freeable[n] || others > 0) {
			stores[i].Value.Debt = noDebt
		}
	}
}
