package lifetime

import "go/ast"

// release applies c to an argument that it ends, and reports whether that
// ended an object.
func (w *walker) release(s *state, c *call, a argument, args []value) bool {
	v, e, how := a.value, a.expr, a.effect
	o := s.objects[v.object]
	allocator := w.allocatorOf(c)
	toArena := w.passesArena(s, c, args, allocator)
	w.touch(s, v)
	switch {
	case how&lenient != 0 && !v.refers(), how&optional != 0 && !o.inField:
		w.keepMemory(s, v)
	case how&(closes|unrefs) == 0 && v.cause != nil && v.shape >= interior:
		w.suspectBadFree(e, v, c.event)
		w.keep(s, value{object: v.object})
	case !v.refers():
		w.keep(s, v)
	case o.ended.happened():
		w.releaseAgain(e, o, how, c.event)
	case how&(closes|unrefs) == 0 && o.source.differsFrom(w.sourceOf(s, c, args)):
		w.suspectWrongOwner(e, o, c.event)
		w.keep(s, v)
	case allocator >= 0 && s.objects[args[allocator].object].isClosedAccount():
		w.keep(s, v) // the call is refused
	case !v.shape.starts():
		w.keep(s, v)
	case how&unrefs != 0 && o.origin.valid() && !o.unrefd:
		s.update(v.object, func(o *object) { o.unrefd = true })
	case how&unrefs != 0 && (o.kind == counted && o.debt == noDebt || o.kind != counted && !o.sole):
		w.raises = w.raises || o.unrefd
		w.keep(s, v) // there may be other references
	case how&(closes|unrefs) == 0 && o.kind != arena && (toArena || o.inArena):
		w.keep(s, v) // it stays allocated
	default:
		if o.mixed && how&(lenient|closes|unrefs) == 0 {
			w.suspectMixedFree(e, o, c.event)
		}
		w.released[v.object.pos] = true
		via := rootOf(w.info, operandOfAddress(e))
		s.update(v.object, func(o *object) {
			if o.endedBy, o.endedVia = how, via; via != nil && via == o.exposed.in {
				o.exposed = exposure{} // it is freed through where it is stored
			}
		})
		w.end(s, v.object, c.event, false)
		return true
	}
	return false
}

func (w *walker) releaseAgain(e ast.Expr, o object, how effect, by event) {
	switch {
	case how&closes != 0 && !o.withOwner:
	case how&(moves|consumes) == moves || o.withOwner || o.kind == container:
		w.suspectUse(e, o)
	default:
		w.suspectSecondFree(e, o, by)
	}
}

// end ends an object, and all that it owns.
func (w *walker) end(s *state, i id, by event, withOwner bool) {
	s.update(i, func(o *object) {
		if o.exposed.happened() {
			w.suspectExposure(*o, by)
		}
		// A container on an arena may be empty, and is then as good as new.
		if !o.ended.happened() && (!withOwner || o.kind != container) {
			o.ended, o.withOwner, o.exposed = by, withOwner, exposure{}
		}
	})
	w.endOwned(s, i, by)
}

// endOwned reports whether the owner has anything to end.
func (w *walker) endOwned(s *state, owner id, by event) (found bool) {
	for i, o := range s.objects {
		if o.owner == owner {
			w.end(s, i, by, true)
			found = true
		}
	}
	return found
}

// empty ends what an arena, a mark or a container owns, and reports whether there was any.
func (w *walker) empty(s *state, a argument, by event) bool {
	if o := s.objects[a.object]; o.kind == mark {
		if o.ended.happened() {
			w.suspectStaleMark(a.expr, o, by)
		}
		s.rewind(o.owner)
	}
	found := w.endOwned(s, a.object, by)
	s.update(a.object, func(o *object) {
		if o.emptied, o.top = true, (id{}); o.kind == mark && o.born.happened() {
			o.ended = by
		}
	})
	return found
}

// rewind makes to, which is a mark or the arena itself, the owner of what the arena
// allocates next.
func (s *state) rewind(to id) {
	for i, o := range s.lineage(to) {
		if o.kind != mark {
			if o.top = to; to == i {
				o.top = id{}
			}
			s.objects[i] = o
			return
		}
	}
}
