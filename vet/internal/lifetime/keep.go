package lifetime

import (
	"go/ast"
	"go/types"
)

// note records, for the function's contract, an effect on what the caller passed.
func (w *walker) note(on origin, k kind, e effect) {
	if on.valid() {
		w.effects[on] |= e
		if k != noKind {
			w.kinds[on] = k
		}
	}
}

// noteFields records an effect on the struct at p.
func (w *walker) noteFields(s *state, p place, e effect) {
	if o := s.objects[p.of]; p.fields == "" {
		w.note(o.origin, o.kind, e)
	} else {
		w.note(s.originOf(p), record, e)
	}
}

// touch notes that the function accesses v.
func (w *walker) touch(s *state, v value) {
	if o := s.objects[v.object]; v.refers() {
		w.note(o.origin, o.kind, reads)
	}
}

// use checks an access to v, the value of e.
func (w *walker) use(s *state, v value, e ast.Expr) {
	w.touch(s, v)
	if o := s.objects[v.object]; v.refers() && o.ended.happened() {
		w.suspectUse(e, o)
	}
}

// keep accounts for v, and all in its fields, going where the walker cannot see.
func (w *walker) keep(s *state, v value) {
	w.blur(s, v)
	held := s.held(v)
	for _, v := range held {
		if w.keepMemory(s, v); len(held) > 1 {
			s.update(v.object, func(o *object) { o.sole = false })
		}
		if home := v.fields(); home.of.valid() {
			w.noteFields(s, home, opens)
			s.update(home.of, func(o *object) { o.private = false })
		}
	}
}

// keepMemory is keep for the object that v refers to, and not for its fields.
func (w *walker) keepMemory(s *state, v value) {
	if v.shape == outgrown {
		return
	}
	for _, o := range s.lineage(v.object) {
		w.note(o.origin, o.kind, keeps)
	}
	w.forgive(s, v)
}

// forgive cancels the debt of v's object, and that of its owners, which must live
// as long.
func (w *walker) forgive(s *state, v value) {
	if v.shape == outgrown {
		return
	}
	for i := range s.lineage(v.object) {
		s.update(i, func(o *object) { o.debt = noDebt })
	}
}

// isShared reports whether code that the walker does not see can assign v. A local
// struct is not: its record knows whether other code can reach it.
func (w *walker) isShared(v *types.Var) bool {
	return !w.isLocal(v) || w.volatile[v] && !isRecord(v.Type())
}

func (w *walker) isLocal(v *types.Var) bool { return contains(w.fn, v.Pos()) || v.Name() == "" }

// forgetShared is for when other code may have run.
func (w *walker) forgetShared(s *state) {
	w.opaque = true
	w.forgetVariables(s, w.isShared)
	w.distrust(s, func(place) bool { return true })
	var shared []value
	for p, v := range s.values {
		if p.root == nil && (v.home.of.valid() || v.object != p.of && s.objects[v.object].born.happened()) && !s.objects[p.of].private {
			shared = append(shared, v)
		}
	}
	for _, v := range s.held(shared...) {
		s.update(v.object, func(o *object) { o.inSight, o.sole = true, false })
	}
}

func (w *walker) forgetVariables(s *state, which func(*types.Var) bool) {
	for p := range s.values {
		if p.root != nil && which(p.root) {
			delete(s.values, p)
		}
	}
}

// distrust is for fields that other code may have assigned, if it can reach them.
// One that was nil or freed may have been filled. One that was live is taken to
// hold the same block, or a block that replaced it and shares its fate.
func (w *walker) distrust(s *state, which func(place) bool) {
	for p, v := range s.values {
		if p.root != nil || !which(p) || s.objects[p.of].private {
			continue
		}
		if o, ok := s.objects[v.object]; o.ended.happened() || !ok && !v.home.of.valid() {
			delete(s.values, p)
		}
	}
}

// forgetFields is for a struct that is given to code which may assign any field.
func (w *walker) forgetFields(s *state, v value) {
	for _, v := range s.held(v) {
		home := v.fields()
		if !home.of.valid() {
			continue
		}
		w.noteFields(s, home, alters)
		for p := range s.values {
			if home.contains(p) {
				delete(s.values, p)
			}
		}
	}
}
