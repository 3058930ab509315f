package lifetime

import (
	"go/ast"
	"go/token"
	"go/types"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/tools/go/types/typeutil"

	"github.com/offheap/offheap/vet/internal/library"
)

// await is for a path that waits for something. That is taken to be any goroutine
// which it has given memory to.
func (w *walker) await(s *state) {
	w.waited = true
	s.recall(func(exposure) bool { return true })
}

// recall takes back what was handed to other goroutines in the given ways.
func (s *state) recall(which func(exposure) bool) {
	for i, o := range s.objects {
		if o.exposed.how == shares && which(o.exposed) {
			s.update(i, func(o *object) { o.exposed = exposure{} })
		}
	}
}

var waiterName = regexp.MustCompile(`(?i)wait|^(join|flush|sync|drain|stop|shutdown|acquire)`)

// awaitByCall accounts for a call that may wait. One that cannot be followed may, if
// it is given a variable of the statement that handed the memory over.
func (w *walker) awaitByCall(s *state, c *call) {
	fn := c.function()
	switch {
	case fn != nil && (library.Name(fn) != "" || isIn(fn.Pkg(), "bytes", "strings", "path", "errors", "fmt", "log", "time")):
	case c.contract != nil && c.contract.Waits, fn != nil && !c.derived && waiterName.MatchString(fn.Name()):
		w.await(s)
	case fn == nil && (variable(w.info, c.expr.Fun) == nil || !slices.Contains(inputs(w.sig), variable(w.info, c.expr.Fun))):
		s.recall(func(exposure) bool { return true })
	case c.derived, fn != nil && isIO(fn) && strings.HasPrefix(fn.Name(), "Write"), isSyncMethod(c.callee, "Add", "Done", "Go", "Unlock", "RUnlock", "Store"):
	default:
		s.recall(func(e exposure) bool {
			return slices.ContainsFunc(c.operands, func(operand ast.Expr) bool {
				v := variable(w.info, operandOfAddress(operand))
				if fn == nil || isIn(fn.Pkg(), "sync") {
					v = rootOf(w.info, operandOfAddress(operand))
				}
				return v != nil && !isSequence(v.Type()) && slices.Contains(variablesIn(w.info, e.by), v)
			})
		})
	}
}

// startsGoroutine reports whether callee runs its last argument in another goroutine.
func startsGoroutine(callee types.Object) bool {
	return callee != nil && isIn(callee.Pkg(), "sync", "golang.org/x/sync/errgroup") && callee.Name() == "Go"
}

// isTimeout reports whether a receive from e tells only that time is up.
func isTimeout(info *types.Info, e ast.Expr) bool {
	if call, ok := ast.Unparen(e).(*ast.CallExpr); ok {
		if callee := typeutil.Callee(info, call); callee != nil && isIn(callee.Pkg(), "context") {
			return true
		}
	}
	ch, ok := info.TypeOf(e).Underlying().(*types.Chan)
	return ok && ch.Elem().String() == "time.Time"
}

// waitsUnseen reports whether the function may wait in a way that its paths do not
// show: through a pipe, or in a deferred call.
func (w *walker) waitsUnseen() bool {
	for n := range ast.Preorder(w.body) {
		switch n := n.(type) {
		case *ast.DeferStmt:
			if w.hasWait(n, nil) {
				return true
			}
		case *ast.Ident:
			if obj := w.info.ObjectOf(n); obj != nil && isPipe(obj) {
				return true
			}
		}
	}
	return false
}

func isPipe(obj types.Object) bool {
	if v, ok := obj.(*types.Var); ok {
		return strings.HasPrefix(v.Type().String(), "*io.Pipe")
	}
	return isIn(obj.Pkg(), "io", "net", "os") && strings.HasSuffix(obj.Name(), "Pipe")
}

// mayBeAwaited reports whether the function, or its caller, may wait for the
// goroutine that handover starts or sends to.
func (w *walker) mayBeAwaited(handover ast.Node) bool {
	for _, v := range slices.AppendSeq(inputs(w.sig), w.sig.Results().Variables()) {
		if is[*types.Chan](v.Type()) || strings.HasSuffix(v.Type().String(), "Group") {
			return true
		}
	}
	return w.hasWait(w.body, handover)
}

// hasWait reports whether in waits for anything, outside of except and of go statements.
func (w *walker) hasWait(in, except ast.Node) (waits bool) {
	ast.Inspect(in, func(n ast.Node) bool {
		switch n := n.(type) {
		case *ast.UnaryExpr:
			waits = waits || n.Op == token.ARROW && !w.timeouts[n]
		case *ast.RangeStmt:
			waits = waits || is[*types.Chan](w.typeOf(n.X))
		case *ast.CallExpr:
			if fn, ok := typeutil.Callee(w.info, n).(*types.Func); ok && !isIn(fn.Pkg(), borrowers...) && !isIn(fn.Pkg(), "time", "errors", "path") {
				derived := w.derivedContract(fn.Origin())
				waits = waits || derived == nil && waiterName.MatchString(fn.Name()) || derived != nil && derived.Waits && library.Name(fn) == ""
			}
		}
		_, isGo := n.(*ast.GoStmt)
		return !isGo && n != except
	})
	return waits
}
