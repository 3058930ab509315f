package lifetime

import "go/ast"

// giveAll applies c to all that it is given.
func (w *walker) giveAll(s *state, c *call, args []value, given []argument, out *outcome) {
	if !w.printsAddress(c) {
		for i, a := range given {
			if a.effect&(reads|ends) == reads && (i > 0 || !readsNoInput(c.callee)) {
				w.use(s, a.value, a.expr)
			}
		}
	}
	if startsGoroutine(c.callee) {
		w.exposeCaptured(s, c.expr, c.operands[len(c.operands)-1])
	}
	// A field may be freed before its struct is kept, and is then no longer the caller's to keep.
	for _, a := range given {
		if a.effect&ends != 0 {
			w.giveUp(s, c, args, a, out)
		}
	}
	for i, a := range given {
		if i > 0 && isSyncMethod(c.callee, "Store", "LoadOrStore", "Swap") {
			w.exposeByStore(s, a.value, &ast.IndexExpr{X: c.operand(0), Index: a.expr}, a.expr)
		}
		w.give(s, c, a, out)
	}
	for _, a := range given {
		if a.effect&alters != 0 && (c.callee == nil || !isIn(c.callee.Pkg(), "sync")) {
			w.forgetFields(s, a.value)
		}
	}
	if isRetarget(c.callee) {
		delete(s.values, place{root: variable(w.info, c.operand(0))})
	}
}

// giveUp applies c to an argument that it ends, and adds to out what a failure would undo.
func (w *walker) giveUp(s *state, c *call, args []value, a argument, out *outcome) {
	if out.ended.valid() && a.effect&(consumes|moves) != 0 {
		w.keepMemory(s, a.value) // a failure can be undone for only one
	} else if w.release(s, c, a, args) && out.how&(consumes|moves) == 0 {
		out.ended, out.how = a.object, a.effect
	}
}

// give applies the rest of c's effects on a.
func (w *walker) give(s *state, c *call, a argument, out *outcome) {
	v, e := a.value, a.effect
	if e&(shares|publishes|lodges) != 0 {
		w.exposeByCall(s, c, a)
		out.by = c.event
		s.update(v.object, func(o *object) {
			if o.exposed.pos == a.expr.Pos() {
				o.exposed.call = c.event
			}
		})
	}
	if o := s.objects[v.object]; e&finalizes != 0 && v.refers() {
		if w.note(o.origin, o.kind, finalizes); o.born.happened() && o.kind <= typed {
			w.suspectFinalizer(a.expr, o, c.event)
		}
	}
	if o := s.objects[v.object]; e&spoils != 0 && v.refers() && v.shape.starts() && !o.ended.happened() && !o.inArena && !w.sortsErrors {
		out.spoilt, out.by = v.object, c.event
	}
	switch {
	case e&needsNil != 0:
		s.dead = s.dead || !w.learn(s, a.expr, v, zero)
	case e&needsError != 0 && v.outcome != outcome{}:
		w.settle(s, v.outcome, nonzero)
	case e&retains != 0:
		w.retain(s, v)
	case e&opens != 0:
		w.keep(s, v)
	case e&keeps != 0 && e&ends == 0:
		w.blur(s, v)
		w.keepMemory(s, v)
	default:
		w.blur(s, v)
	}
	if e&empties != 0 && v.refers() && w.empty(s, a, c.event) {
		out.emptied = c.event.pos
	}
}
