package lent

import (
	"go/ast"
	"go/token"
	"go/types"
	"strings"

	"golang.org/x/tools/go/types/typeutil"
)

func (w *walker) send(stmt *ast.SendStmt) {
	if v := w.eval(stmt.Value); v != nil && !w.waitsFor(stmt) {
		w.report(stmt.Value.Pos(), stmt.Value, v, "is sent on a channel", w.remedy(stmt.Value))
	}
}

// start checks the function and the arguments of the goroutine that n starts.
func (w *walker) start(n ast.Node, operands []ast.Expr) {
	for _, e := range operands {
		if method, ok := ast.Unparen(e).(*ast.SelectorExpr); ok && w.info.Selections[method] != nil && w.info.Selections[method].Kind() == types.MethodVal {
			e = method.X
		}
		if v := w.eval(e); v != nil && !w.waitsFor(n) {
			w.report(n.Pos(), e, v, "is given to a goroutine", "give it a copy, or wait for it")
			return
		}
	}
}

// waitsFor reports whether the callback may wait for the goroutine that handover
// starts or sends to. Another case of the same select does not wait for it.
func (w *walker) waitsFor(handover ast.Node) (waits bool) {
	rivals := map[ast.Node]bool{}
	ast.Inspect(w.body, func(n ast.Node) bool {
		switch n := n.(type) {
		case *ast.SelectStmt:
			for _, clause := range n.Body.List {
				if clause.(*ast.CommClause).Comm == handover {
					for _, rival := range n.Body.List {
						rivals[rival] = rival != clause
					}
				}
			}
		case *ast.UnaryExpr:
			waits = waits || n.Op == token.ARROW
		case *ast.RangeStmt:
			waits = waits || is[*types.Chan](w.typeOf(n.X))
		case *ast.CallExpr:
			if fn, ok := typeutil.Callee(w.info, n).(*types.Func); ok {
				name := strings.ToLower(fn.Name())
				waits = waits || strings.Contains(name, "wait") || name == "join" && fn.Signature().Recv() != nil
			}
		}
		_, isGo := n.(*ast.GoStmt)
		return !isGo && n != handover && !rivals[n]
	})
	return waits
}
