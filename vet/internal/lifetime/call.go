package lifetime

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"golang.org/x/tools/go/types/typeutil"

	"github.com/offheap/offheap/vet/internal/library"
)

// A call is a call expression, with what is known of its callee.
type call struct {
	expr     *ast.CallExpr
	callee   types.Object // nil for most function values
	event    event
	operands []ast.Expr // the receiver first

	contract *contract // nil if the callee may do anything
	opaque   bool      // it may change shared places
	dropped  bool      // its first result is not kept
}

// operand returns the expression that gives the ith argument.
func (c *call) operand(i int) ast.Expr { return c.operands[min(i, len(c.operands)-1)] }

func (c *call) function() *types.Func {
	fn, _ := c.callee.(*types.Func)
	return fn
}

// effect returns what the callee does with its ith argument.
func (c *call) effect(i int) effect {
	if c.contract == nil {
		return unknowable
	}
	if c.opaque && c.packs(i) {
		return unknowable // the contract is that of the slice, not of its elements
	}
	return c.contract.Params[min(i, len(c.contract.Params)-1)]
}

// packs reports whether an ith argument would go into the slice of a variadic parameter.
func (c *call) packs(i int) bool {
	return i >= len(c.contract.Params)-1 && c.function().Signature().Variadic() && !c.expr.Ellipsis.IsValid()
}

// resolve finds the callee of e. The prefix goes before its name in messages.
func (w *walker) resolve(e *ast.CallExpr, prefix string) *call {
	c := &call{expr: e, callee: typeutil.Callee(w.info, e), operands: e.Args, opaque: true}
	fn := c.function()
	if fn == nil {
		return c
	}
	if prefix == "" && w.frame.deferred {
		prefix = "the deferred "
	}
	c.event = event{e.Lparen, prefix + fn.Name()}
	if sel, ok := ast.Unparen(e.Fun).(*ast.SelectorExpr); ok && w.info.Selections[sel] != nil {
		selection := w.info.Selections[sel]
		if selection.Kind() == types.MethodVal {
			c.operands = append([]ast.Expr{sel.X}, e.Args...)
		}
		if len(selection.Index()) > 1 && !isHeap(fn.Signature().Recv().Type()) {
			return c // the receiver is an embedded field, and not sel.X
		}
	}
	if c.contract = libraryContract(fn.Origin()); c.contract == nil {
		if c.contract = w.derivedContract(fn.Origin()); c.contract != nil {
			return c
		}
		c.contract = standardContract(fn)
	}
	c.opaque = c.contract == nil
	return c
}

// call evaluates e, and returns its results.
func (w *walker) call(s *state, e *ast.CallExpr, dropped bool) []value {
	if w.info.Types[e.Fun].IsType() {
		return []value{w.conversion(s, e)}
	}
	if b, ok := typeutil.Callee(w.info, e).(*types.Builtin); ok {
		return []value{w.builtin(s, b.Name(), e)}
	}
	c := w.resolve(e, "")
	c.dropped = dropped
	return w.apply(s, c, w.arguments(s, c))
}

// arguments evaluates c's function and operands.
func (w *walker) arguments(s *state, c *call) (args []value) {
	for _, e := range append([]ast.Expr{c.expr.Fun}, c.expr.Args...) {
		if lit, ok := ast.Unparen(e).(*ast.FuncLit); ok {
			w.preview(s, lit)
			w.forgetShared(s)
		}
	}
	if c.function() == nil {
		w.eval(s, c.expr.Fun)
	}
	for i, e := range c.operands {
		if tuple, ok := w.typeOf(e).(*types.Tuple); ok {
			return append(args, w.evalAll(s, []ast.Expr{e}, tuple.Len())...)
		}
		if c.effect(i)&ends != 0 || c.contract != nil && c.contract.Result.From == 1+i && !c.contract.Result.Alias {
			w.adopt(s, e)
		}
		if sel, ok := ast.Unparen(c.expr.Fun).(*ast.SelectorExpr); ok && e == sel.X && takesAddress(w.info, sel) {
			args = append(args, w.address(s, e))
		} else {
			args = append(args, w.eval(s, e))
		}
	}
	return args
}

// apply makes the call.
func (w *walker) apply(s *state, c *call, args []value) []value {
	if !w.printsAddress(c) {
		for i, v := range args {
			if c.effect(i)&(reads|ends) == reads {
				w.use(s, v, c.operand(i))
			}
		}
	}
	var out outcome
	for i := range args {
		w.give(s, c, args, i, &out)
	}
	if c.opaque {
		w.forgetShared(s)
	}
	s.dead = s.dead || w.neverReturns(c.callee)
	fn := c.function()
	if fn == nil {
		return nil
	}
	if failsTest(fn) {
		s.leaks = nil
		for i := range s.objects {
			w.forgive(s, value{object: i})
		}
	}

	results := make([]value, fn.Signature().Results().Len())
	if c.contract != nil && len(results) > 0 {
		results[0], out.born = w.result(s, c, args)
	}
	switch {
	case makesError(fn):
		results[0].truth = nonzero
	case library.Name(fn) == "container.Buffer.Peek": // its view comes even with an error
	case canFail(fn.Signature()):
		results[len(results)-1].outcome = out
	case out != outcome{} && out.how == 0 && endsInBool(fn.Signature()):
		out.isOK = true
		results[len(results)-1].outcome = out
	}
	return results
}

// give applies c to its ith argument, and adds to out what a failure would undo.
func (w *walker) give(s *state, c *call, args []value, i int, out *outcome) {
	v, e := args[i], c.effect(i)
	switch {
	case e&ends != 0:
		if w.release(s, c, i, args) {
			out.ended, out.how = v.object, e
		}
	case e&needsNil != 0:
		s.dead = s.dead || !w.learn(s, c.operand(i), v, zero)
	case e&needsError != 0 && v.outcome != outcome{}:
		w.settle(s, v.outcome, nonzero)
	case e&(keeps|retains) != 0:
		if i > 0 && isSyncMethod(c.callee, "Store", "LoadOrStore", "Swap") {
			w.exposeByStore(s, v, c.operand(0), c.operand(i))
		}
		w.keep(s, v)
	default:
		w.blur(s, v)
	}
	if e&empties != 0 && v.refers() && w.empty(s, v.object, c.event) {
		out.emptied = c.event.pos
	}
}

func (w *walker) neverReturns(callee types.Object) bool {
	switch callee := callee.(type) {
	case *types.Builtin:
		return callee.Name() == "panic"
	case *types.Func:
		return w.flow.NoReturn(callee) || w.flow.NoReturn(callee.Origin()) || stops(callee)
	}
	return false
}

// printsAddress reports whether c has a format with %p, which reads nothing.
func (w *walker) printsAddress(c *call) bool {
	return slices.ContainsFunc(c.expr.Args, func(e ast.Expr) bool {
		lit, ok := e.(*ast.BasicLit)
		return ok && lit.Kind == token.STRING && strings.Contains(lit.Value, "%p")
	})
}

// allocatorOf returns the index of the allocator among c's arguments, or -1.
func (w *walker) allocatorOf(c *call) int {
	for i, e := range c.operands {
		if isAllocator(w.typeOf(e)) && c.effect(i)&ends == 0 {
			return i
		}
	}
	return -1
}

// passesArena reports whether c's ith argument is known to be an arena.
func (w *walker) passesArena(s *state, c *call, args []value, i int) bool {
	return i >= 0 && (isArena(w.typeOf(c.operand(i))) || args[i].refers() && s.objects[args[i].object].kind == arena)
}
