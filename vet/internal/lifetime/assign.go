package lifetime

import (
	"go/ast"
	"go/token"
	"go/types"
	"strings"
)

// assignAll applies an assignment, or with no targets, an expression statement.
func (w *walker) assignAll(s *state, targets, sources []ast.Expr) {
	var values []value
	if call, ok := ast.Unparen(sources[0]).(*ast.CallExpr); ok && len(sources) == 1 {
		values = w.call(s, call, len(targets) == 0 || isBlank(targets[0]))
	} else {
		values = w.evalAll(s, sources, len(targets))
	}
	values = append(values, make([]value, len(targets))...)
	if len(sources) > 1 {
		for i, source := range sources {
			values[i] = w.snapshot(s, values[i], source)
		}
	}

	// What a target refers to is settled before any variable changes.
	for i, target := range targets {
		source := sources[min(i, len(sources)-1)]
		w.exposeByStore(s, values[i], target, source)
		if v := variable(w.info, target); !isBlank(target) && (v == nil || w.isShared(v)) {
			w.use(s, values[i], source)
			w.noteClear(target, source)
			w.count(s, target, w.stepOf(token.ASSIGN, source))
			w.assign(s, target, values[i])
		}
	}
	for i, target := range targets {
		if v := variable(w.info, target); v != nil && !w.isShared(v) {
			w.assign(s, target, values[i])
		}
	}
}

func (w *walker) assign(s *state, target ast.Expr, v value) {
	if isBlank(target) {
		return
	}
	w.mark(s, target)
	if root := variable(w.info, target); root != nil {
		w.assignVariable(s, root, v)
		return
	}
	if index, ok := ast.Unparen(target).(*ast.IndexExpr); ok {
		w.assignElement(s, index, v)
		return
	}
	address, t := w.address(s, target), w.typeOf(target)
	p := address.fields()
	w.useField(s, address, containerOf(target))
	if isPlain(t) {
		return
	}
	if sel, ok := ast.Unparen(target).(*ast.SelectorExpr); ok {
		w.noteOverwrite(s, sel, p, v)
	}
	switch {
	case !p.of.valid(), p.fields == "" && !s.objects[p.of].private:
		w.forgetShared(s)
	case !s.objects[p.of].private:
		// Another pointer may lead to the same struct.
		w.distrust(s, func(q place) bool { return strings.Contains(q.fields, lastField(p.fields)) })
	}
	w.put(s, p, t, v)
	if s.originOf(p).valid() {
		s.stores[p] = event{target.Pos(), "is stored in " + types.ExprString(target)}
	}
}

func (w *walker) assignElement(s *state, target *ast.IndexExpr, v value) {
	var key value
	if is[*types.Map](w.typeOf(target.X)) {
		key = w.eval(s, target.Index)
		w.exposeByStore(s, key, target, target.Index)
		w.keep(s, key)
		if isString(w.typeOf(target.Index)) {
			w.use(s, key, target.Index)
		}
		w.eval(s, target.X)
	} else {
		w.eval(s, target)
	}
	w.keep(s, v)
	if isPlain(w.typeOf(target)) && !key.refers() {
		return
	}
	w.forgetShared(s)
	if root := variable(w.info, target.X); root != nil && !w.isShared(root) {
		// The element that is replaced may be the one that was followed.
		whole := s.values[place{root: root}]
		if whole.shape == holder || whole.shape == pieces {
			whole = value{}
		}
		filled := holding(s, holding(s, whole, key), v)
		if filled != whole && !whole.object.valid() && is[*types.Map](root.Type()) && !w.isUndone(target) {
			whole = filled
		}
		s.set(place{root: root}, whole)
	}
}

func (w *walker) assignVariable(s *state, root *types.Var, v value) {
	p := place{root: root}
	shared := w.isShared(root)
	if shared || w.captured[root] {
		w.keep(s, v)
		v.outcome = outcome{}
	}
	switch {
	case shared:
		delete(s.values, p)
		w.opaque = w.opaque || !w.isLocal(root) && !isPlain(root.Type())
		return
	case isRecord(root.Type()):
		if !s.values[p].home.of.valid() {
			s.set(p, s.newRecord(root.Pos()))
		}
		w.copyRecord(s, s.values[p].home, root.Type(), v)
		if w.captured[root] {
			w.keep(s, s.values[p])
		}
	default:
		s.set(p, v)
	}
	if root.Name() == "_" || root.Name() == "" {
		return
	}
	for i, part := range s.held(v) {
		s.update(part.object, func(o *object) {
			if o.name == "" && part.refers() && o.foundAt == (place{}) {
				if o.name = root.Name(); i > 0 {
					o.name = "in " + o.name
				}
			}
		})
	}
}
