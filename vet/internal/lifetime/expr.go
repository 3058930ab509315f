package lifetime

import (
	"go/ast"
	"go/token"
	"go/types"
)

// evalAll evaluates a list that yields n values, perhaps all from one expression.
func (w *walker) evalAll(s *state, list []ast.Expr, n int) (values []value) {
	if len(list) == 1 && n > 1 {
		values = make([]value, n)
		if call, ok := ast.Unparen(list[0]).(*ast.CallExpr); ok {
			copy(values, w.call(s, call, false))
		} else {
			w.keep(s, w.eval(s, list[0])) // the comma-ok forms
		}
		return values
	}
	for _, e := range list {
		values = append(values, w.eval(s, e))
	}
	return values
}

// eval returns what is known of e, and applies what evaluating it does.
func (w *walker) eval(s *state, e ast.Expr) value {
	if e == nil {
		return value{}
	}
	if t := w.constantTruth(e); t != unknown {
		return value{truth: t}
	}
	if v := variable(w.info, e); v != nil {
		if isSentinel(v) {
			return value{truth: nonzero}
		}
		if isRecord(v.Type()) {
			w.adopt(s, e)
		}
		return s.values[place{root: v}]
	}
	switch e := ast.Unparen(e).(type) {
	case *ast.CallExpr:
		if results := w.call(s, e, false); len(results) > 0 {
			return results[0]
		}
	case *ast.SelectorExpr:
		return w.selection(s, e)
	case *ast.SliceExpr:
		return w.slice(s, e)
	case *ast.IndexExpr:
		list := w.read(s, e.X)
		if is[*types.Map](w.typeOf(e.X)) && !isString(w.typeOf(e.Index)) {
			w.keep(s, w.eval(s, e.Index)) // a pointer is only compared
		} else {
			w.read(s, e.Index)
		}
		if list.shape == pieces {
			return list.somewhereIn()
		}
	case *ast.StarExpr:
		if header := recast(w.info, e); header != nil {
			return w.eval(s, header.X).somewhereIn()
		}
		return w.fetch(s, w.base(s, e.X), w.typeOf(e), e.X)
	case *ast.TypeAssertExpr:
		w.keep(s, w.eval(s, e.X))
	case *ast.UnaryExpr:
		return w.unary(s, e)
	case *ast.BinaryExpr:
		w.binary(s, e)
	case *ast.CompositeLit:
		return w.literal(s, e)
	case *ast.FuncLit:
		w.capture(s, e)
		return value{truth: nonzero}
	}
	return value{}
}

// read evaluates e, and accesses the memory that it refers to.
func (w *walker) read(s *state, e ast.Expr) value {
	v := w.eval(s, e)
	w.use(s, v, e)
	return v
}

// store evaluates e, whose value goes where the walker cannot see.
func (w *walker) store(s *state, e ast.Expr) value {
	v := w.read(s, e)
	w.keep(s, v)
	return v
}

func (w *walker) selection(s *state, e *ast.SelectorExpr) value {
	sel := w.info.Selections[e]
	switch {
	case sel == nil || sel.Kind() == types.MethodExpr:
		return value{}
	case sel.Kind() == types.MethodVal || isHandle(sel.Recv()):
		w.keep(s, w.base(s, e.X))
		return value{}
	case isBool(sel.Type()):
		w.readsFlag = true
		w.consult(s, e.Sel.Name)
	case isPlain(sel.Type()) && !isBasic(sel.Type()):
		w.consult(s, e.Sel.Name) // one of a set of states, perhaps
	}
	address, t := w.descend(s, e.X, sel.Index())
	return w.fetch(s, address, t, containerOf(e))
}

func (w *walker) slice(s *state, e *ast.SliceExpr) value {
	var v value
	if is[*types.Array](w.typeOf(e.X)) {
		v = w.address(s, e.X)
	} else {
		v = w.eval(s, e.X)
	}
	low, _, most := w.eval(s, e.Low), w.eval(s, e.High), w.eval(s, e.Max)
	v.truth, v.home = unknown, place{}
	switch {
	case most.truth == zero:
		return value{} // it has no first byte
	case v.shape == holder:
		return value{} // the element that was followed may be cut off
	case !v.shape.starts():
	case e.Low != nil && low.truth != zero:
		v.shape, v.cause = interior, e
	case e.Slice3 && sameText(e.High, e.Max):
		v.shape = full
	case e.High != nil:
		v.shape = roomy
	}
	return v
}

// address returns the value of &e.
func (w *walker) address(s *state, e ast.Expr) value {
	switch e := ast.Unparen(e).(type) {
	case *ast.CompositeLit:
		v := w.literal(s, e)
		if v.shape == holder {
			return v
		}
		return value{shape: onGoHeap, cause: e, truth: nonzero, home: v.home}
	case *ast.IndexExpr:
		index := w.eval(s, e.Index)
		if is[*types.Array](w.typeOf(e.X)) {
			return w.address(s, e.X).somewhereIn()
		}
		v := w.eval(s, e.X)
		if index.truth == zero && v.shape.starts() && isPlain(w.typeOf(e)) {
			return value{object: v.object}
		} else if v.shape == onGoHeap {
			return value{shape: onGoHeap, cause: v.cause}
		}
		return v.somewhereIn()
	case *ast.StarExpr:
		return w.base(s, e.X)
	case *ast.SelectorExpr:
		if sel := w.info.Selections[e]; sel != nil {
			v, _ := w.descend(s, e.X, sel.Index())
			return v
		}
	}
	v := w.eval(s, e)
	if isRecord(w.typeOf(e)) {
		return value{home: v.home}
	}
	w.keep(s, v)
	return value{}
}

func (w *walker) unary(s *state, e *ast.UnaryExpr) value {
	if e.Op == token.AND {
		return w.address(s, e.X)
	}
	v := w.eval(s, e.X)
	switch e.Op {
	case token.NOT:
		return value{truth: v.truth.not()}
	case token.ARROW:
		if w.forgetShared(s); !w.timeouts[e] {
			w.await(s)
		}
	}
	return value{}
}

func (w *walker) binary(s *state, e *ast.BinaryExpr) {
	for _, operand := range []ast.Expr{e.X, e.Y} {
		v := w.eval(s, operand)
		w.blur(s, v)
		if isString(w.typeOf(operand)) {
			w.use(s, v, operand)
		}
		if e.Op == token.LAND && v.truth == zero || e.Op == token.LOR && v.truth == nonzero {
			return
		}
	}
}

func (w *walker) literal(s *state, e *ast.CompositeLit) (result value) {
	if t := pointee(w.typeOf(e)); isRecord(t) {
		return w.recordLiteral(s, e, t)
	} else if is[*types.Slice](t) && len(e.Elts) > 0 {
		result = value{shape: onGoHeap, cause: e}
	} else if isHandle(t) && len(e.Elts) == 0 {
		result = value{truth: zero}
	}
	for _, element := range e.Elts {
		if pair, ok := element.(*ast.KeyValueExpr); ok {
			if is[*types.Map](w.typeOf(e)) {
				result = holding(s, result, w.store(s, pair.Key))
			}
			element = pair.Value
		}
		result = holding(s, result, w.store(s, element))
	}
	return result
}

// holding returns the value of a slice or map once it has the given element. Only
// one object is followed there, and only if it is known to be off heap.
func holding(s *state, whole, element value) value {
	var chosen id
	for _, v := range s.held(element) {
		o := s.objects[v.object]
		isOffHeap := o.lease != noLease || o.born.happened() && (o.kind <= typed || o.inArena) || o.origin.isArgument() && (v == element || o.kind == block && s.objects[element.home.of].kind == record)
		if v.shape != outgrown && isOffHeap && !o.ended.happened() && v.object.pos > chosen.pos {
			chosen = v.object
		}
	}
	if !chosen.valid() {
		return whole
	}
	return value{object: chosen, shape: holder}
}

// capture accounts for a closure that may run at any time, or never.
func (w *walker) capture(s *state, lit *ast.FuncLit) {
	for _, v := range variablesIn(w.info, lit) {
		if !contains(lit, v.Pos()) {
			w.captured[v] = true
			w.opaque = true
			held := s.values[place{root: v}]
			w.touch(s, held)
			w.keep(s, held)
		}
	}
}

// preview walks a closure that is about to be called, if it captures what has ended.
func (w *walker) preview(s *state, lit *ast.FuncLit) {
	start := newState()
	for _, v := range variablesIn(w.info, lit) {
		held := s.values[place{root: v}]
		if o := s.objects[held.object]; held.refers() && o.ended.happened() && !o.doubted {
			start.values[place{root: v}] = held
			start.objects[held.object] = object{kind: o.kind, name: o.name, born: o.born, ended: o.ended, withOwner: o.withOwner}
		}
	}
	if len(start.values) > 0 {
		w.newWalker(lit, lit.Body, w.signature(lit)).walk(start)
	}
}
