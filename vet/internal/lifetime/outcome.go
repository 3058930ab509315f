package lifetime

import "go/token"

// An outcome lists what a call did on condition that it succeeded, which its last
// result tells. Until that is examined, the state is that of success.
type outcome struct {
	born, ended id
	spoilt      id        // it ended if the call failed
	by          event     // the call, if it spoils or exposes something
	how         effect    // by which it ended
	emptied     token.Pos // the call, if it ended what an argument owns
	isOK        bool      // the result is true on success, and not a nil error
}

// settle gives a call's error its truth, and undoes what a call that failed did not do.
func (w *walker) settle(s *state, out outcome, t truth) {
	for p, v := range s.values {
		if v.outcome == out {
			s.set(p, value{truth: t})
		}
	}
	if out.isOK {
		t = t.not()
	}
	if t == zero {
		return
	}
	for i, o := range s.objects {
		if t == nonzero && o.withOwner && o.ended.pos == out.emptied {
			s.remove(i) // nothing may have changed
		}
		if out.by.happened() && o.exposed.call == out.by {
			s.update(i, func(o *object) { o.exposed = exposure{} })
		}
		if o.batch == out.born && out.born.valid() && i != out.born {
			if s.update(i, func(o *object) { o.debt = noDebt }); t == nonzero {
				s.remove(i)
			}
		}
	}
	if t == nonzero && out.spoilt.valid() && !s.objects[out.spoilt].ended.happened() {
		s.update(out.spoilt, func(o *object) { o.exposed = exposure{} })
		w.end(s, out.spoilt, event{out.by.pos, "the failed " + out.by.name}, false)
	}
	if t == nonzero && out.born.valid() {
		for p, v := range s.values {
			if v.object == out.born && out.how&relocates != 0 {
				v.object = out.ended
				s.set(p, v)
			}
		}
		s.remove(out.born)
	}
	s.update(out.born, func(o *object) { o.debt = noDebt })
	if t == unknown && out.how&(frees|closes|unrefs) != 0 {
		return // these fail only when they are misused
	}
	s.update(out.ended, func(o *object) {
		if out.how&closes != 0 && o.kind != account { // which stays open if Close fails
			return
		}
		if o.spared, o.ended = o.ended, (event{}); t == unknown || out.how&moves == 0 {
			o.debt = noDebt
		}
	})
}

// blur accounts for an error that is examined where the walker cannot see.
func (w *walker) blur(s *state, v value) {
	if v.outcome != (outcome{}) {
		w.settle(s, v.outcome, unknown)
	}
}
