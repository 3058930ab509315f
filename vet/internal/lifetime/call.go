package lifetime

import (
	"cmp"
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
	last := len(c.contract.Params) - 1
	if c.opaque && i >= last && c.function().Signature().Variadic() && !c.expr.Ellipsis.IsValid() {
		return unknowable // the contract is that of the slice, not of its elements
	}
	return c.contract.Params[min(i, last)]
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
	var out outcome
	for i, v := range args {
		if c.effect(i)&reads != 0 && c.effect(i)&ends == 0 && !w.printsAddress(c) {
			w.use(s, v, c.operand(i))
		}
	}
	for i, v := range args {
		switch e := c.effect(i); {
		case e&ends != 0:
			if w.release(s, c, i, args) {
				out.ended, out.how = v.object, e
			}
		case e&needsNil != 0:
			s.dead = !w.learn(s, c.operand(i), v, zero)
		case e&(keeps|retains) != 0:
			w.keep(s, v)
		case v.outcome != outcome{} && c.function() != nil && strings.Contains(c.function().Name(), "Error") && !makesError(c.function()):
			w.settle(s, v.outcome, nonzero) // a test expects the failure
		default:
			w.blur(s, v)
		}
		if c.effect(i)&empties != 0 && v.refers() {
			if w.empty(s, v.object, c.event) {
				out.emptied = c.event.pos
			}
		}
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

// result returns c's first result, and the object that it makes, if any.
func (w *walker) result(s *state, c *call, args []value) (v value, born id) {
	r := c.contract.Result
	if r.Vital && w.reallocatesToZero(c) || c.dropped && w.expectsPanic {
		return value{}, id{}
	}
	if r.Vital && c.dropped {
		return value{}, s.add(c.expr.Lparen, object{kind: dropped, debt: owed, born: c.event, name: w.subjectName(c)})
	}
	if i := slices.IndexFunc(c.contract.Params, func(e effect) bool { return e&relocates != 0 }); i >= 0 {
		// If it is the same block, whoever had the old one may as well keep that.
		old := s.objects[args[i].object]
		if r.Debt = old.debt; !old.ended.happened() {
			return args[i], id{}
		}
	}
	if r.Alias {
		from := args[r.From-1]
		if r.Kind == noKind || from.truth != zero {
			return alias(from, r.Shape), id{}
		}
		r.From = 1 + w.allocatorOf(c) // the first Append allocates
	}
	if r.Kind == noKind || r.Kind <= typed && w.allocatesNothing(c) {
		return value{}, id{}
	}
	v = value{object: w.create(s, c, r, args), shape: r.Shape}
	if library.Name(c.callee) == "offheap.MakeSlice" && sameText(c.operand(1), c.operand(2)) {
		v.shape = full
	}
	if strings.Contains(library.Name(c.callee), ".Alloc") {
		s.update(v.object, func(o *object) { o.size = w.constantInt(c.operand(1)) })
	}
	return v, v.object
}

// create adds the object that r describes, unless its owner has ended.
func (w *walker) create(s *state, c *call, r result, args []value) id {
	o := object{kind: r.Kind, debt: r.Debt, lease: r.Lease, born: c.event}
	if r.From == 0 {
		return s.add(c.expr.Lparen, o)
	}
	from := args[r.From-1]
	if owner := s.objects[from.object]; from.refers() {
		if owner.ended.happened() {
			return id{}
		}
		o.owner, o.lease, o.inArena = cmp.Or(owner.top, from.object), max(o.lease, owner.lease), owner.inArena
	}
	if w.passesArena(s, c, args, r.From-1) {
		o.debt, o.inArena = noDebt, true
	} else if o.debt == maybeOwed && (isHeap(w.typeOf(c.operand(r.From-1))) || isHeap(inputs(c.function().Signature())[r.From-1].Type())) {
		o.debt = owed
	}
	born := s.add(c.expr.Lparen, o)
	if r.Kind == mark {
		s.update(from.object, func(a *object) { a.top = born })
	}
	return born
}

// alias returns the part of from that has the given shape.
func alias(from value, s shape) value {
	switch {
	case s == atStart:
		return from
	case !from.object.valid():
		return value{}
	case !from.refers():
		return value{object: from.object, shape: holder}
	case s.starts() && !from.shape.starts():
		return from.somewhereIn()
	}
	return value{object: from.object, shape: s}
}

func (w *walker) reallocatesToZero(c *call) bool {
	return library.Name(c.callee) == "offheap.Heap.Realloc" && w.constantTruth(c.operand(2)) == zero
}

// allocatesNothing reports whether c plainly asks the library for no bytes.
func (w *walker) allocatesNothing(c *call) bool {
	name := library.Name(c.callee)
	if name != "" && holdsNothing(w.typeOf(c.expr)) {
		return true
	}
	switch {
	case strings.Contains(name, ".Alloc"):
		return w.constantTruth(c.operand(1)) == zero
	case name == "offheap.MakeSlice", name == "offheap.NewSlice", name == "offheap.NewString":
		lit, ok := c.operand(2).(*ast.CompositeLit)
		return ok && len(lit.Elts) == 0 || w.constantTruth(c.operand(2)) == zero
	}
	return false
}

// subjectName returns the text of the argument that c's result replaces.
func (w *walker) subjectName(c *call) string {
	for i, e := range c.contract.Params {
		if e&moves != 0 {
			return types.ExprString(c.operand(i))
		}
	}
	return types.ExprString(c.operand(0))
}
