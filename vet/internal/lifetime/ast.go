package lifetime

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"
)

// takesAddress reports whether sel is a method that is given the address of sel.X.
func takesAddress(info *types.Info, sel *ast.SelectorExpr) bool {
	s := info.Selections[sel]
	return s != nil && s.Kind() == types.MethodVal && !is[*types.Pointer](s.Recv()) &&
		is[*types.Pointer](s.Obj().(*types.Func).Signature().Recv().Type())
}

// variable returns the variable that e names, or nil.
func variable(info *types.Info, e ast.Expr) *types.Var {
	id, _ := ast.Unparen(e).(*ast.Ident)
	if sel, ok := ast.Unparen(e).(*ast.SelectorExpr); ok && info.Selections[sel] == nil {
		id = sel.Sel // of another package
	}
	if id == nil || id.Name == "_" {
		return nil
	}
	v, _ := info.ObjectOf(id).(*types.Var)
	return v
}

// rootOf returns the variable that e is a field, an element or a part of, or nil.
func rootOf(info *types.Info, e ast.Expr) *types.Var {
	if v := variable(info, e); v != nil {
		return v
	}
	switch e := ast.Unparen(e).(type) {
	case *ast.SelectorExpr:
		return rootOf(info, e.X)
	case *ast.IndexExpr:
		return rootOf(info, e.X)
	case *ast.StarExpr:
		return rootOf(info, e.X)
	case *ast.SliceExpr:
		return rootOf(info, e.X)
	}
	return nil
}

// recast returns the &b of *(*string)(unsafe.Pointer(&b)) and its like, or nil.
func recast(info *types.Info, e *ast.StarExpr) *ast.UnaryExpr {
	inner := e.X
	for range 2 {
		conversion, ok := ast.Unparen(inner).(*ast.CallExpr)
		if !ok || !info.Types[conversion.Fun].IsType() {
			return nil
		}
		inner = conversion.Args[0]
	}
	if address, ok := inner.(*ast.UnaryExpr); ok && address.Op == token.AND && isString(info.TypeOf(e)) && isBytes(info.TypeOf(address.X)) {
		return address
	}
	return nil
}

// containerOf returns the pointer or slice through which the field or element e is reached.
func containerOf(e ast.Expr) ast.Expr {
	switch e := ast.Unparen(e).(type) {
	case *ast.SelectorExpr:
		return e.X
	case *ast.StarExpr:
		return e.X
	}
	return e
}

// operandOfAddress returns x if e is &x, and otherwise e.
func operandOfAddress(e ast.Expr) ast.Expr {
	if address, ok := ast.Unparen(e).(*ast.UnaryExpr); ok && address.Op == token.AND {
		return address.X
	}
	return e
}

// variablesIn lists the variables that n uses.
func variablesIn(info *types.Info, n ast.Node) (vars []*types.Var) {
	for n := range ast.Preorder(n) {
		if id, ok := n.(*ast.Ident); ok {
			if v, ok := info.Uses[id].(*types.Var); ok && !v.IsField() && !slices.Contains(vars, v) {
				vars = append(vars, v)
			}
		}
	}
	return vars
}

// isOnlyMeasured reports whether n uses v for nothing but len and cap.
func isOnlyMeasured(info *types.Info, v *types.Var, n ast.Node) bool {
	only := true
	ast.Inspect(n, func(n ast.Node) bool {
		if id, ok := n.(*ast.Ident); ok && info.Uses[id] == v {
			only = false
		}
		call, ok := n.(*ast.CallExpr)
		return !ok || len(call.Args) != 1 || variable(info, call.Args[0]) != v || !slices.Contains([]string{"len", "cap"}, types.ExprString(call.Fun))
	})
	return only
}

// has reports whether n contains a T.
func has[T ast.Node](n ast.Node) bool {
	for n := range ast.Preorder(n) {
		if _, ok := n.(T); ok {
			return true
		}
	}
	return false
}

func isGlobal(v *types.Var) bool { return v.Pkg() != nil && v.Parent() == v.Pkg().Scope() }

func isBlank(e ast.Expr) bool {
	id, ok := ast.Unparen(e).(*ast.Ident)
	return ok && id.Name == "_"
}

func sameText(a, b ast.Expr) bool { return types.ExprString(a) == types.ExprString(b) }
