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
		w.read(s, e.X)
		if is[*types.Map](w.typeOf(e.X)) && !isString(w.typeOf(e.Index)) {
			w.keep(s, w.eval(s, e.Index)) // a pointer is only compared
		} else {
			w.read(s, e.Index)
		}
	case *ast.StarExpr:
		w.read(s, e.X)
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
	if sel == nil || sel.Kind() == types.MethodExpr {
		return value{}
	}
	v := w.eval(s, e.X)
	if sel.Kind() == types.MethodVal || isHandle(sel.Recv()) {
		w.keep(s, v)
		return value{}
	}
	if kindOf(sel.Recv()) == block {
		w.use(s, v, e.X)
	}
	if p, ok := w.placeOf(e); ok {
		return s.values[p]
	}
	return value{}
}

func (w *walker) slice(s *state, e *ast.SliceExpr) value {
	var v value
	if is[*types.Array](w.typeOf(e.X)) {
		v = w.address(s, e.X)
	} else {
		v = w.eval(s, e.X)
	}
	low, _, most := w.eval(s, e.Low), w.eval(s, e.High), w.eval(s, e.Max)
	v.truth = unknown
	switch {
	case most.truth == zero:
		return value{} // it has no first byte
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
	var base ast.Expr
	switch e := ast.Unparen(e).(type) {
	case *ast.CompositeLit:
		if v := w.literal(s, e); v.shape == holder {
			return v
		}
		return value{shape: onGoHeap, cause: e, truth: nonzero}
	case *ast.IndexExpr:
		w.eval(s, e.Index)
		base = e.X
	case *ast.StarExpr:
		base = e.X
	case *ast.SelectorExpr:
		if w.info.Selections[e] == nil {
			return value{}
		}
		base = e.X
	default:
		w.keep(s, w.eval(s, e))
		return value{}
	}
	if t := w.typeOf(base); is[*types.Array](t) || is[*types.Struct](t) {
		return w.address(s, base)
	}
	return w.eval(s, base).somewhereIn()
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
		w.forgetShared(s)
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
	if t := w.typeOf(e); is[*types.Slice](t) && len(e.Elts) > 0 {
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

// holding returns the value of a slice or struct once it has the given element.
// Only borrowed memory is worth following there.
func holding(s *state, whole, element value) value {
	if o := s.objects[element.object]; element.shape != outgrown && (o.lease != noLease || o.inArena) {
		return value{object: element.object, shape: holder}
	}
	return whole
}

// capture accounts for a closure that may run at any time, or never.
func (w *walker) capture(s *state, lit *ast.FuncLit) {
	for _, v := range variablesIn(w.info, lit) {
		if !contains(lit, v.Pos()) {
			w.captured[v] = true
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

func sameText(a, b ast.Expr) bool { return types.ExprString(a) == types.ExprString(b) }
