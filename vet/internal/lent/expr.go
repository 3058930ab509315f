package lent

import (
	"go/ast"
	"go/constant"
	"go/token"
	"go/types"
	"maps"
)

func (w *walker) evalAll(list []ast.Expr) (values []*value) {
	for _, e := range list {
		values = append(values, w.eval(e))
	}
	return values
}

// eval returns the value of e, and applies what evaluating it does.
func (w *walker) eval(e ast.Expr) *value {
	v, _ := w.locate(e)
	return v
}

// locate is eval, and also reports whether e itself lies in lent memory.
func (w *walker) locate(e ast.Expr) (v *value, inLent bool) {
	switch e := ast.Unparen(e).(type) {
	case *ast.Ident:
		v = w.state[w.placeOf(e).root]
	case *ast.SelectorExpr:
		return w.selection(e)
	case *ast.StarExpr:
		v = w.eval(e.X)
		return v.at(elem), v.isLent()
	case *ast.IndexExpr:
		w.eval(e.Index)
		return w.follow(e.X, elementPath(w.typeOf(e.X)))
	case *ast.SliceExpr:
		v = w.slice(e)
	case *ast.TypeAssertExpr:
		v = w.eval(e.X)
	case *ast.UnaryExpr:
		if e.Op == token.AND {
			return w.address(e.X), false
		}
		w.eval(e.X)
	case *ast.BinaryExpr:
		// A concatenation copies, unless all but one of its operands are empty.
		if x, y := w.eval(e.X), w.eval(e.Y); e.Op == token.ADD && (w.isZero(e.X) || w.isZero(e.Y)) {
			v = x.join(y)
		}
	case *ast.CompositeLit:
		v = w.literal(e)
	case *ast.FuncLit:
		v = w.closure(e)
	case *ast.CallExpr:
		v = w.call(e)
	}
	return v, false
}

func (w *walker) selection(e *ast.SelectorExpr) (v *value, inLent bool) {
	switch sel := w.info.Selections[e]; {
	case sel == nil:
		return w.locate(e.Sel)
	case sel.Kind() == types.FieldVal:
		return w.follow(e.X, fieldPath(sel))
	}
	w.eval(e.X)
	return nil, false
}

// follow locates the part of e at the end of a path.
func (w *walker) follow(e ast.Expr, path []string) (v *value, inLent bool) {
	v, inLent = w.locate(e)
	t := w.typeOf(e)
	for _, name := range path {
		if isReference(t) {
			inLent = v.isLent()
		}
		v, t = v.at(name), partType(t, name)
	}
	return v, inLent
}

func partType(t types.Type, name string) types.Type {
	switch t := t.Underlying().(type) {
	case interface{ Elem() types.Type }:
		return t.Elem()
	case *types.Struct:
		for f := range t.Fields() {
			if f.Name() == name {
				return f.Type()
			}
		}
	}
	return types.Typ[types.Invalid]
}

// address returns the value of &e.
func (w *walker) address(e ast.Expr) *value {
	v, inLent := w.locate(e)
	if inLent {
		return (&value{lent: true}).with(elem, v)
	}
	if p := w.placeOf(e); p.root != nil && !w.outlives(p.root) {
		w.forget(p)
	}
	return holding(v)
}

func (w *walker) slice(e *ast.SliceExpr) *value {
	v, inLent := w.locate(e.X)
	t := w.typeOf(e.X)
	if is[*types.Pointer](t) {
		v, inLent = v.at(elem), v.isLent()
	}
	if inLent && (is[*types.Array](t) || is[*types.Pointer](t)) {
		v = (&value{lent: true}).with(elem, v.at(elem))
	}
	switch {
	case w.isZero(e.Max), w.isZero(e.High) && isString(t):
		return nil
	case w.isZero(e.High):
		return v.with(elem, nil)
	}
	return v
}

// isZero reports whether e is the constant 0 or "".
func (w *walker) isZero(e ast.Expr) bool {
	c := w.info.Types[e].Value
	return c != nil && (c.Kind() == constant.String && constant.StringVal(c) == "" || c.Kind() == constant.Int && constant.Sign(c) == 0)
}

func (w *walker) literal(e *ast.CompositeLit) (v *value) {
	t := w.typeOf(e).Underlying()
	pointer, elided := t.(*types.Pointer)
	if elided {
		t = pointer.Elem().Underlying()
	}
	fields, isStruct := t.(*types.Struct)
	for i, element := range e.Elts {
		name := elem
		if isStruct {
			name = fields.Field(i).Name()
		}
		if pair, ok := element.(*ast.KeyValueExpr); ok {
			if element = pair.Value; isStruct {
				name = types.ExprString(pair.Key)
			} else if is[*types.Map](t) {
				v = v.with(key, v.at(key).join(w.eval(pair.Key)))
			}
		}
		v = v.with(name, v.at(name).join(w.eval(element)))
	}
	if elided {
		return holding(v)
	}
	return v
}

// closure walks a literal as if it may be called at once, and returns a value that
// holds what it captures.
func (w *walker) closure(lit *ast.FuncLit) *value {
	captured := w.captured(lit)
	if before := w.state; before != nil {
		w.state = maps.Clone(before)
		exits := w.function(lit.Body)
		w.state = before
		w.merge(append(exits, before)...)
	}
	return (*value)(nil).with("[captured]", captured)
}

// captured returns the lent memory that lit uses through the callback's own variables.
func (w *walker) captured(lit *ast.FuncLit) (all *value) {
	ast.Inspect(lit.Body, func(n ast.Node) bool {
		e, ok := n.(ast.Expr)
		if !ok {
			return true
		}
		p := w.placeOf(e)
		if p.root == nil || contains(lit, p.root.Pos()) || w.outlives(p.root) {
			return true
		}
		v := w.state[p.root]
		for _, name := range p.path {
			if !v.isLent() {
				v = v.at(name)
			}
		}
		all = all.join(v)
		return false
	})
	return all
}
