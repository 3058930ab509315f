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
	expr         *ast.CallExpr
	callee       types.Object // nil for most function values
	event        event
	operands     []ast.Expr // the receiver first
	embedded     []int      // the fields that lead from the first operand to the receiver
	takesAddress bool       // the receiver is the address of what they lead to

	contract *contract // nil if the callee may do anything
	derived  bool      // the contract comes from the callee's body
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
	if c.derived && c.packs(i) {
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
		prefix = theDeferred
	}
	c.event = event{e.Lparen, prefix + fn.Name()}
	if sel, ok := ast.Unparen(e.Fun).(*ast.SelectorExpr); ok && w.info.Selections[sel] != nil {
		selection := w.info.Selections[sel]
		if selection.Kind() == types.MethodVal {
			c.operands = append([]ast.Expr{sel.X}, e.Args...)
			c.embedded, c.takesAddress = selection.Index()[:len(selection.Index())-1], takesAddress(w.info, sel)
		} else if len(selection.Index()) > 1 {
			return c // the receiver is an embedded field of the first argument
		}
	}
	if c.contract = libraryContract(fn.Origin()); c.contract == nil {
		if c.contract = w.derivedContract(fn.Origin()); c.contract != nil {
			c.derived, c.opaque = true, c.contract.Opaque
			return c
		}
		c.contract = standardContract(fn)
	}
	c.opaque = c.contract == nil && !staysInStandardLibrary(fn)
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
		if c.remembers(i) {
			w.adopt(s, e)
		}
		switch {
		case i == 0 && len(c.embedded) > 0:
			args = append(args, w.embeddedReceiver(s, c))
		case i == 0 && c.takesAddress:
			args = append(args, w.address(s, e))
		default:
			args = append(args, w.eval(s, e))
		}
	}
	return args
}

// remembers reports whether what c does with its ith argument matters afterwards.
func (c *call) remembers(i int) bool {
	if c.contract == nil {
		return false
	}
	names := func(r result) bool { return r.From.Input == 1+i && (!r.Alias || r.From.Path != "") }
	return c.effect(i)&(ends|spoils) != 0 || names(c.contract.Result) ||
		slices.ContainsFunc(c.contract.Fields, func(f fieldEffect) bool { return f.Of.Input == 1+i && f.Effect&(ends|spoils) != 0 }) ||
		slices.ContainsFunc(c.contract.Stores, func(st store) bool { return names(st.Value) })
}

// embeddedReceiver evaluates the receiver of a promoted method.
func (w *walker) embeddedReceiver(s *state, c *call) value {
	address, t := w.descend(s, c.operands[0], c.embedded)
	if is[*types.Pointer](receiverOf(c.function())) && !is[*types.Pointer](t) {
		return address
	}
	return w.fetch(s, address, t, c.operands[0])
}

// apply makes the call.
func (w *walker) apply(s *state, c *call, args []value) []value {
	w.consultByCall(s, c)
	w.awaitByCall(s, c)
	w.countByCall(s, c)
	var from value
	var deliveries []delivery
	if c.contract != nil {
		deliveries = w.deliveries(s, c, args) // first, to see which fields the caller itself has read
		if r := c.contract.Result; r.From.valid() {
			from = w.reach(s, c, args, r.From, r.FromKind)
		}
	}
	given := w.reached(s, c, args)
	var out outcome
	if c.opaque && c.derived {
		w.forgetShared(s) // first, as its contract tells what it leaves in the fields that it frees
	}
	w.giveAll(s, c, args, given, &out)
	w.markByCall(s, c, args)
	if c.opaque && !c.derived {
		w.forgetShared(s)
	} else if c.derived || c.contract == nil {
		w.forgetVariables(s, func(v *types.Var) bool { return w.volatile[v] && w.isShared(v) })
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
		results[0], out.born = w.result(s, c, from, args)
	}
	if c.contract != nil {
		w.deliver(s, c, deliveries, args, results, &out)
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

// operandType returns the type of c's ith argument.
func (w *walker) operandType(c *call, i int) types.Type {
	if i == 0 && len(c.embedded) > 0 {
		return receiverOf(c.function())
	}
	return w.typeOf(c.operand(i))
}

// allocatorOf returns the index of the allocator among c's arguments, or -1.
func (w *walker) allocatorOf(c *call) int {
	for i := range c.operands {
		if isAllocator(w.operandType(c, i)) && c.effect(i)&ends == 0 {
			return i
		}
	}
	return -1
}

// passesArena reports whether c's ith argument is known to be an arena.
func (w *walker) passesArena(s *state, c *call, args []value, i int) bool {
	return i >= 0 && (isArena(w.operandType(c, i)) || args[i].refers() && s.objects[args[i].object].kind == arena)
}
