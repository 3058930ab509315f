package lifetime

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"

	"golang.org/x/tools/go/types/typeutil"
)

// syntax is what a function's text shows, whatever path is taken.
type syntax struct {
	// volatile variables may change unseen: their address is taken, or a closure assigns them.
	volatile map[*types.Var]bool
	// inlined holds the deferred literals that are walked as part of the function.
	inlined map[*ast.DeferStmt]*ast.FuncLit
	// once holds the literals that a statement gives to a sync.Once, which are walked so too.
	once map[*ast.ExprStmt]*ast.FuncLit
	// timeouts are the receives that end a select's wait without what it waits for.
	timeouts map[*ast.UnaryExpr]bool
	// late holds the closures and defer statements, whose code may run after what follows them.
	late []ast.Node
	// definitions holds the expression that each variable is declared with.
	definitions map[*types.Var]ast.Expr
	// setsFlag says that a field is assigned a boolean, an error or a named constant.
	setsFlag bool
	// sortsErrors says that the function may tell one error from another.
	sortsErrors bool
	// expectsPanic says that a call whose result is discarded may be meant not to return.
	expectsPanic bool
}

func scan(info *types.Info, body *ast.BlockStmt) syntax {
	sx := syntax{
		volatile: map[*types.Var]bool{}, inlined: map[*ast.DeferStmt]*ast.FuncLit{}, once: map[*ast.ExprStmt]*ast.FuncLit{},
		timeouts: map[*ast.UnaryExpr]bool{}, definitions: map[*types.Var]ast.Expr{},
	}
	ast.PreorderStack(body, nil, func(n ast.Node, stack []ast.Node) bool {
		var assigned []ast.Expr
		switch n := n.(type) {
		case *ast.FuncLit:
			sx.late = append(sx.late, n)
		case *ast.DeferStmt:
			sx.late = append(sx.late, n)
			if lit, ok := n.Call.Fun.(*ast.FuncLit); ok && canInline(info, n, lit, stack) {
				sx.inlined[n] = lit
			}
		case *ast.Ident:
			sx.expectsPanic = sx.expectsPanic || info.Uses[n] == types.Universe.Lookup("recover")
			sx.sortsErrors = sx.sortsErrors || sortsErrors(info.Uses[n], stack)
		case *ast.ExprStmt:
			if call, ok := n.X.(*ast.CallExpr); ok && isSyncMethod(typeutil.Callee(info, call), "Do") && len(call.Args) == 1 {
				if lit, ok := call.Args[0].(*ast.FuncLit); ok && !has[*ast.DeferStmt](lit) {
					sx.once[n] = lit
				}
			}
		case *ast.SelectStmt:
			sx.findTimeouts(info, n)
		case *ast.StarExpr:
			return recast(info, n) == nil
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
			sx.noteAssignment(info, n)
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

func (sx *syntax) noteAssignment(info *types.Info, stmt *ast.AssignStmt) {
	for i, target := range stmt.Lhs {
		if v := variable(info, target); v != nil && stmt.Tok == token.DEFINE && len(stmt.Lhs) == len(stmt.Rhs) {
			sx.definitions[v] = stmt.Rhs[i]
		} else if t := info.TypeOf(target); v == nil && t != nil {
			sx.setsFlag = sx.setsFlag || isBool(t) || isError(t) || isPlain(t) && !isBasic(t)
		}
	}
}

func (sx *syntax) findTimeouts(info *types.Info, stmt *ast.SelectStmt) {
	for _, clause := range stmt.Body.List {
		if comm, ok := clause.(*ast.CommClause).Comm.(*ast.ExprStmt); ok && len(stmt.Body.List) > 1 {
			if receive, ok := ast.Unparen(comm.X).(*ast.UnaryExpr); ok {
				sx.timeouts[receive] = isTimeout(info, receive.X)
			}
		}
	}
}

// sortsErrors reports whether a use of obj, at the top of the stack, may tell errors apart.
func sortsErrors(obj types.Object, stack []ast.Node) bool {
	switch obj := obj.(type) {
	case *types.Func:
		return obj.Signature().Params().Len() > 0 && isError(obj.Signature().Params().At(0).Type()) && endsInBool(obj.Signature())
	case *types.Var:
		return isSentinel(obj) && slices.ContainsFunc(stack[max(0, len(stack)-2):], func(n ast.Node) bool {
			_, isComparison := n.(*ast.BinaryExpr)
			_, isCase := n.(*ast.CaseClause)
			return isComparison || isCase
		})
	}
	return false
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
		case *ast.ExprStmt:
			inlined = sx.once[n]
		case *ast.FuncLit:
			if n != inlined && !contains(n, v.Pos()) {
				return true
			}
		}
	}
	return false
}
