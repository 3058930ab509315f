package lifetime

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"golang.org/x/tools/go/types/typeutil"
)

// exposeByStore checks that v, the value of source, may be stored in target.
func (w *walker) exposeByStore(s *state, v value, target, source ast.Expr) {
	root, o := rootOf(w.info, target), s.objects[v.object]
	if root == nil || !isBorrowed(v, o) {
		return
	}
	outlives := isGlobal(root) || o.lease == forCallback && !contains(o.scope, root.Pos())
	if !outlives || w.isUndone(target) {
		return
	}
	where := "is stored in "
	if isGlobal(root) {
		where += "the global "
	}
	w.expose(s, v, event{source.Pos(), where + root.Name()})
}

// exposeToGoroutine checks that stmt may give v, the value of e, to another goroutine.
func (w *walker) exposeToGoroutine(s *state, v value, stmt ast.Stmt, e ast.Expr) {
	o := s.objects[v.object]
	if !isBorrowed(v, o) || w.waitsFor(stmt) {
		return
	}
	if _, ok := stmt.(*ast.GoStmt); ok {
		w.expose(s, v, event{stmt.Pos(), "is given to a goroutine"})
	} else if o.lease == forCallback {
		w.expose(s, v, event{e.Pos(), "is sent on a channel"})
	}
}

func isBorrowed(v value, o object) bool {
	return v.shape != outgrown && !o.ended.happened() && (o.lease == forRequest || o.inArena || o.lease == forCallback && o.scope != nil)
}

// expose suspects leased memory at once. Other memory of an arena is suspected
// if the function goes on to end it.
func (w *walker) expose(s *state, v value, how event) {
	s.update(v.object, func(o *object) {
		if o.exposed = how; o.lease != noLease {
			w.suspectExposure(*o, event{})
			o.exposed = event{}
		}
	})
}

// isUndone reports whether the function may take back what it stores in target.
func (w *walker) isUndone(target ast.Expr) bool {
	root := rootOf(w.info, target)
	for n := range ast.Preorder(w.body) {
		switch n := n.(type) {
		case *ast.AssignStmt:
			for i, e := range n.Lhs {
				mayFollow := e.Pos() > target.Pos() || w.isDeferred(n)
				if e != target && mayFollow && rootOf(w.info, e) == root && (sameText(e, target) || variable(w.info, e) != nil) &&
					!w.appendsTo(n.Rhs[min(i, len(n.Rhs)-1)], e) {
					return true
				}
			}
		case *ast.CallExpr:
			if from := w.removesFrom(n); from != nil && from != target && rootOf(w.info, from) == root {
				return true
			}
		}
	}
	return false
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

// isDeferred reports whether n lies in a defer statement or a closure.
func (w *walker) isDeferred(n ast.Node) bool {
	for outer := range ast.Preorder(w.body) {
		if lit, ok := outer.(*ast.FuncLit); ok && contains(lit, n.Pos()) {
			return true
		}
	}
	return false
}

// waitsFor reports whether the function, or its caller, may wait for the goroutine
// that stmt starts or sends to.
func (w *walker) waitsFor(stmt ast.Stmt) (waits bool) {
	for _, v := range slices.AppendSeq(inputs(w.sig), w.sig.Results().Variables()) {
		if is[*types.Chan](v.Type()) || strings.HasSuffix(v.Type().String(), "Group") {
			return true
		}
	}
	ast.Inspect(w.body, func(n ast.Node) bool {
		switch n := n.(type) {
		case *ast.UnaryExpr:
			waits = waits || n.Op == token.ARROW
		case *ast.RangeStmt:
			waits = waits || is[*types.Chan](w.typeOf(n.X))
		case *ast.CallExpr:
			if callee := typeutil.Callee(w.info, n); callee != nil {
				name := strings.ToLower(callee.Name())
				waits = waits || strings.Contains(name, "wait") || name == "join" && !isIn(callee.Pkg(), borrowers...)
			}
		}
		_, isGo := n.(*ast.GoStmt)
		return !isGo && n != ast.Node(stmt)
	})
	return waits
}
