package lifetime

import (
	"go/ast"
	"go/types"
	"slices"

	"golang.org/x/tools/go/types/typeutil"

	"github.com/offheap/offheap/vet/internal/library"
)

// isUndoneByCall reports whether a call that may follow store, and is not to the same
// function, may clear any of the named fields or globals.
func (w *walker) isUndoneByCall(store ast.Expr, names []string) bool {
	var same types.Object
	if call, ok := store.(*ast.CallExpr); ok {
		same = typeutil.Callee(w.info, call)
	}
	for n := range ast.Preorder(w.body) {
		if assignment, ok := n.(*ast.AssignStmt); ok && same != nil && n.Pos() > store.Pos() && slices.Contains(names, nameOf(assignment.Lhs[0])) {
			return true
		}
		call, ok := n.(*ast.CallExpr)
		if !ok || !w.mayFollow(call, store) {
			continue
		}
		if from := w.removesFrom(call); same != nil && from != nil && slices.Contains(names, nameOf(from)) {
			return true
		}
		if fn, ok := typeutil.Callee(w.info, call).(*types.Func); ok && fn != same && library.Name(fn) == "" {
			derived := w.derivedContract(fn.Origin())
			if derived == nil && fn.Pkg() == w.pass.Pkg && !types.IsInterface(receiverOf(fn)) ||
				derived != nil && slices.ContainsFunc(derived.Clears, func(name string) bool { return slices.Contains(names, name) }) {
				return true
			}
		}
	}
	return false
}

// isUndone reports whether the function may take back what it stores in target.
func (w *walker) isUndone(target ast.Expr) bool {
	root := rootOf(w.info, target)
	for n := range ast.Preorder(w.body) {
		switch n := n.(type) {
		case *ast.AssignStmt:
			for i, e := range n.Lhs {
				if e != target && rootOf(w.info, e) == root && w.mayFollow(e, target) && (sameText(e, target) || variable(w.info, e) != nil) &&
					!w.appendsTo(n.Rhs[min(i, len(n.Rhs)-1)], e) {
					return true
				}
			}
		case *ast.CallExpr:
			if from := w.removesFrom(n); from != nil && from.Pos() != target.Pos() && rootOf(w.info, from) == root && nameOf(from) == nameOf(target) {
				return true
			}
		}
	}
	return w.isUndoneByCall(target, []string{nameOf(target)})
}

// removesFrom returns the map or atomic that call may take a value out of, or nil.
func (w *walker) removesFrom(call *ast.CallExpr) ast.Expr {
	callee := typeutil.Callee(w.info, call)
	if b, ok := callee.(*types.Builtin); ok && (b.Name() == "delete" || b.Name() == "clear") {
		return call.Args[0]
	}
	if sel, ok := call.Fun.(*ast.SelectorExpr); ok && isSyncMethod(callee, "Delete", "LoadAndDelete", "CompareAndDelete", "Clear", "Store", "Swap") {
		return sel.X
	}
	return nil
}

func (w *walker) appendsTo(e, slice ast.Expr) bool {
	call, ok := e.(*ast.CallExpr)
	return ok && len(call.Args) > 0 && types.ExprString(call.Fun) == "append" && sameText(call.Args[0], slice)
}

// mayFollow reports whether n may run after store.
func (w *walker) mayFollow(n, store ast.Node) bool {
	return n.Pos() > store.Pos() || slices.ContainsFunc(w.late, func(outer ast.Node) bool { return contains(outer, n.Pos()) })
}
