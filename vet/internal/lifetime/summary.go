package lifetime

import "slices"

// An exit is what one way out of a function shows of its contract.
type exit struct {
	failed  bool
	params  []effect
	result  result
	isZero  bool  // the first result is nil, or empty
	returns []int // the parameters that the first result refers to, or is owned by
}

// anyEffect is what a parameter that is nil has had.
const anyEffect = frees | closes | empties

func (w *walker) exitOf(s *state, failed bool) exit {
	in := inputs(w.sig)
	x := exit{failed: failed, params: make([]effect, len(in))}
	for _, o := range s.objects {
		if o.param == 0 {
			continue
		}
		switch e := &x.params[o.param-1]; {
		case o.ended.happened() && o.kind != block:
			*e = closes
		case o.ended.happened():
			*e = frees
		case o.spared.happened():
			*e = moves
		case o.emptied:
			*e = empties
		}
	}
	for i, param := range in {
		switch v := s.values[place{root: param}]; {
		case v.truth == zero && isError(param.Type()):
			x.params[i] = needsNil
		case v.truth == zero && x.params[i] == 0 && s.objects[v.object].param == 1+i:
			x.params[i] = anyEffect
		}
	}
	if w.sig.Results().Len() > 0 {
		v := s.values[place{root: w.sig.Results().At(0)}]
		x.isZero, x.result = v.truth == zero, describe(s, v)
		for _, o := range s.lineage(v.object) {
			if o.param != 0 && v.shape != outgrown {
				x.returns = append(x.returns, o.param-1)
			}
		}
	}
	return x
}

// describe returns what callers should know of the result v.
func describe(s *state, v value) result {
	o := s.objects[v.object]
	switch {
	case !v.refers() || o.ended.happened():
		return result{}
	case o.param != 0:
		return result{Alias: true, From: o.param, Shape: min(v.shape, within)}
	case !v.shape.starts() && o.debt != noDebt, o.kind == mark, o.scope != nil && o.lease == forCallback:
		return result{}
	}
	r := result{Kind: o.kind, Shape: min(v.shape, within), Debt: o.debt, Lease: o.lease, From: s.objects[o.owner].param}
	if r.Debt == noDebt && r.From == 0 && r.Lease == noLease {
		return result{}
	}
	return r
}

// contract returns what all the exits agree on, or nil if not all are known.
func (w *walker) contract() *contract {
	if w.gaveUp || len(w.exits) == 0 {
		return nil
	}
	c := &contract{Params: slices.Clone(w.effects), Result: w.commonResult()}
	for i := range c.Params {
		c.Params[i] |= w.commonEffect(i)
	}
	for _, x := range w.exits {
		for _, i := range x.returns {
			if c.Result.From != 1+i {
				c.Params[i] |= keeps
			}
		}
	}
	return c
}

func (w *walker) commonEffect(i int) effect {
	always, onSuccess, ever := ^effect(0), ^effect(0), effect(0)
	for _, x := range w.exits {
		e := x.params[i]
		if always &= e; !x.failed {
			onSuccess &= e
		}
		if e != anyEffect {
			ever |= e
		}
	}
	if !slices.ContainsFunc(w.exits, func(x exit) bool { return !x.failed }) {
		onSuccess = always
	}
	always, onSuccess = always&ever, onSuccess&ever
	switch {
	case always&(closes|needsNil) != 0:
		return always & (closes | needsNil)
	case always&frees != 0 && w.commonResult() == (result{}):
		return frees
	case onSuccess&frees != 0:
		return consumes
	case ever&ends != 0:
		return keeps
	}
	return always & empties
}

func (w *walker) commonResult() (r result) {
	seen, sometimesZero := false, false
	for _, x := range w.exits {
		switch {
		case x.isZero:
			sometimesZero = sometimesZero || !x.failed
		case x.failed && x.result == result{}:
		case !seen:
			r, seen = x.result, true
		default:
			r.Shape = r.Shape.join(x.result.Shape)
			if x.result.Shape = r.Shape; x.result != r {
				return result{}
			}
		}
	}
	// A caller may learn from a further result, such as a bool, that there is no object.
	others := w.sig.Results().Len() - 1
	if canFail(w.sig) {
		others--
	}
	if r.Debt != noDebt && (others > 0 || !r.Shape.starts()) {
		return result{}
	}
	if r.Alias && sometimesZero {
		r.Shape = within
	}
	return r
}
