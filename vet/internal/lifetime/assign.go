package lifetime

import (
	"go/ast"
	"go/types"
)

// placeOf returns the place that e names, if it is a variable or a chain of fields.
func (w *walker) placeOf(e ast.Expr) (place, bool) {
	if v := variable(w.info, e); v != nil {
		return place{root: v}, true
	}
	if sel, ok := ast.Unparen(e).(*ast.SelectorExpr); ok && w.info.Selections[sel] != nil {
		p, ok := w.placeOf(sel.X)
		p.fields += "." + sel.Sel.Name
		return p, ok
	}
	return place{}, false
}

// isShared reports whether code that the walker does not see can change p.
func (w *walker) isShared(p place) bool {
	return p.fields != "" || w.volatile[p.root] || !w.isLocal(p.root)
}

func (w *walker) isLocal(v *types.Var) bool { return contains(w.fn, v.Pos()) || v.Name() == "" }

// forgetShared is for when other code may have run.
func (w *walker) forgetShared(s *state) {
	for p := range s.values {
		if w.isShared(p) {
			delete(s.values, p)
		}
	}
}

// assignAll applies an assignment, or with no targets, an expression statement.
func (w *walker) assignAll(s *state, targets, sources []ast.Expr) {
	var values []value
	if call, ok := ast.Unparen(sources[0]).(*ast.CallExpr); ok && len(sources) == 1 {
		values = w.call(s, call, len(targets) == 0 || isBlank(targets[0]))
	} else {
		values = w.evalAll(s, sources, len(targets))
	}
	values = append(values, make([]value, len(targets))...)

	// What a target refers to is settled before any variable changes.
	for i, target := range targets {
		source := sources[min(i, len(sources)-1)]
		w.exposeByStore(s, values[i], target, source)
		if v := variable(w.info, target); !isBlank(target) && (v == nil || w.isShared(place{root: v})) {
			w.use(s, values[i], source)
			w.assign(s, target, values[i])
		}
	}
	for i, target := range targets {
		if v := variable(w.info, target); v != nil && !w.isShared(place{root: v}) {
			w.assign(s, target, values[i])
		}
	}
}

func (w *walker) assign(s *state, target ast.Expr, v value) {
	if isBlank(target) {
		return
	}
	if root := variable(w.info, target); root != nil {
		w.assignVariable(s, root, v)
		return
	}
	if index, ok := ast.Unparen(target).(*ast.IndexExpr); ok && is[*types.Map](w.typeOf(index.X)) {
		key := w.eval(s, index.Index)
		w.exposeByStore(s, key, target, index.Index)
		w.keep(s, key)
		if isString(w.typeOf(index.Index)) {
			w.use(s, key, index.Index)
		}
		w.eval(s, index.X)
	} else {
		w.eval(s, target)
	}
	w.keep(s, v)
	if !isPlain(w.typeOf(target)) {
		w.forgetShared(s)
	}
}

func (w *walker) assignVariable(s *state, root *types.Var, v value) {
	for p := range s.values {
		if p.root == root {
			delete(s.values, p)
		}
	}
	shared := w.isShared(place{root: root})
	if shared || w.captured[root] {
		w.keep(s, v)
		v.outcome = outcome{}
	}
	if !shared {
		s.set(place{root: root}, v)
		s.update(v.object, func(o *object) {
			if o.name == "" && v.refers() && root.Name() != "_" {
				o.name = root.Name()
			}
		})
	}
}

// adopt gives an object to the variable or field that e is a prefix of, if it has
// none, so that what a call does to it is remembered.
func (w *walker) adopt(s *state, e ast.Expr) {
	if slice, ok := ast.Unparen(e).(*ast.SliceExpr); ok && !is[*types.Array](w.typeOf(slice.X)) {
		e = slice.X
	}
	p, ok := w.placeOf(e)
	if !ok {
		return
	}
	if v, k := s.values[p], kindOf(w.typeOf(e)); !v.object.valid() && v.shape.starts() && v.truth != zero && k != noKind {
		v.object = s.add(e.Pos(), object{kind: k, name: types.ExprString(e)})
		s.set(p, v)
	}
}

// touch notes, for the function's contract, that it accesses v.
func (w *walker) touch(s *state, v value) {
	if o := s.objects[v.object]; v.refers() && o.param != 0 {
		w.effects[o.param-1] |= reads
	}
}

// use checks an access to v, the value of e.
func (w *walker) use(s *state, v value, e ast.Expr) {
	w.touch(s, v)
	if o := s.objects[v.object]; v.refers() && o.ended.happened() {
		w.suspectUse(e, o)
	}
}

// keep accounts for v going where the walker cannot see.
func (w *walker) keep(s *state, v value) {
	w.blur(s, v)
	if v.shape == outgrown {
		return
	}
	for _, o := range s.lineage(v.object) {
		if o.param != 0 {
			w.effects[o.param-1] |= keeps
		}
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

// blur accounts for an error that is examined where the walker cannot see.
func (w *walker) blur(s *state, v value) {
	if v.outcome != (outcome{}) {
		w.settle(s, v.outcome, unknown)
	}
}
