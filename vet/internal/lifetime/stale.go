package lifetime

import "slices"

// reportStale reports a field that is left with a freed block on one path, though
// another path gives it a new one.
func (w *walker) reportStale() {
	for _, x := range w.exits {
		for from, o := range x.stale {
			refills := func(y exit) bool {
				return y.values[outlet{To: from}].isNew() && y.effects[from]&frees != 0 &&
					!slices.ContainsFunc(x.written, func(o origin) bool { return !y.written.covers(o) })
			}
			if !o.doubted && o.endedBy&moves == 0 && !w.gaveUp && !w.setsFlag && slices.ContainsFunc(w.exits, refills) {
				w.report(w.staleMessage(o, from, x.at))
			}
		}
	}
}

// checkLeftBehind suspects the freed blocks that the function has stored in its
// caller's structs. One that is freed through that struct is the struct's business.
func (w *walker) checkLeftBehind(s *state) {
	in := inputs(w.sig)
	for p, stored := range s.stores {
		to := s.originOf(p)
		if !to.valid() || s.objects[p.of].private {
			continue
		}
		for _, v := range s.held(value{home: p}) {
			if o := s.objects[v.object]; v.refers() && o.ended.happened() && o.endedVia != in[to.Input-1] && o.origin.Input != to.Input {
				o.exposed.event = stored
				w.suspectExposure(o, o.ended)
			}
		}
	}
}
