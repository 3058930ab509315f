package lifetime

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"
)

// syntax is what a function's text shows, whatever path is taken.
type syntax struct {
	// volatile variables may change unseen: their address is taken, or a closure assigns them.
	volatile map[*types.Var]bool
	// inlined holds the deferred literals that are walked as part of the function.
	inlined map[*ast.DeferStmt]*ast.FuncLit
	// expectsPanic says that a call whose result is discarded may be meant not to return.
	expectsPanic bool
}

func scan(info *types.Info, body *ast.BlockStmt) syntax {
	sx := syntax{volatile: map[*types.Var]bool{}, inlined: map[*ast.DeferStmt]*ast.FuncLit{}}
	ast.PreorderStack(body, nil, func(n ast.Node, stack []ast.Node) bool {
		var assigned []ast.Expr
		switch n := n.(type) {
		case *ast.DeferStmt:
			if lit, ok := n.Call.Fun.(*ast.FuncLit); ok && canInline(info, n, lit, stack) {
				sx.inlined[n] = lit
			}
		case *ast.Ident:
			sx.expectsPanic = sx.expectsPanic || info.Uses[n] == types.Universe.Lookup("recover")
		case *ast.UnaryExpr:
			if n.Op == token.AND {
				sx.volatile[variable(info, n.X)] = true
			}
		case *ast.SelectorExpr:
			if takesAddress(info, n) {
				sx.volatile[variable(info, n.X)] = true
			}
		case *ast.AssignStmt:
			assigned = n.Lhs
		case *ast.IncDecStmt:
			assigned = []ast.Expr{n.X}
		case *ast.RangeStmt:
			assigned = []ast.Expr{n.Key, n.Value}
		}
		for _, e := range assigned {
			if v := variable(info, e); v != nil && sx.inClosure(v, stack) {
				sx.volatile[v] = true
			}
		}
		return true
	})
	return sx
}

// canInline reports whether a deferred literal runs at most once, and defers nothing itself.
func canInline(info *types.Info, stmt *ast.DeferStmt, lit *ast.FuncLit, stack []ast.Node) bool {
	return !info.TypeOf(lit).(*types.Signature).Variadic() && len(stmt.Call.Args) == lit.Type.Params.NumFields() &&
		!has[*ast.DeferStmt](lit) && !slices.ContainsFunc(stack, func(n ast.Node) bool {
		switch n.(type) {
		case *ast.ForStmt, *ast.RangeStmt, *ast.FuncLit:
			return true
		}
		return false
	})
}

// inClosure reports whether the stack enters a literal that v is declared outside
// of, and that is not inlined.
func (sx syntax) inClosure(v *types.Var, stack []ast.Node) bool {
	var inlined *ast.FuncLit
	for _, n := range stack {
		switch n := n.(type) {
		case *ast.DeferStmt:
			inlined = sx.inlined[n]
		case *ast.FuncLit:
			if n != inlined && !contains(n, v.Pos()) {
				return true
			}
		}
	}
	return false
}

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
	}
	return nil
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
