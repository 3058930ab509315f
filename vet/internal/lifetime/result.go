package lifetime

import (
	"cmp"
	"go/ast"
	"go/types"
	"slices"
	"strings"

	"github.com/offheap/offheap/vet/internal/library"
)

// result returns c's first result, and the object that it makes, if any. From is
// the value that the contract derives it from.
func (w *walker) result(s *state, c *call, from value, args []value) (v value, born id) {
	r := c.contract.Result
	if r.Vital && w.reallocatesToZero(c) || c.dropped && w.expectsPanic || r.From.valid() && c.packs(r.From.Input-1) {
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
	if i := w.allocatorOf(c); r.Alias && r.Kind != noKind && from.truth == zero && i >= 0 {
		r.Alias, r.From, from = false, origin{Input: 1 + i}, args[i] // the first Append allocates
	}
	if r.isNew() && r.Kind <= typed && w.allocatesNothing(c) {
		return value{}, id{}
	}
	if v = w.describedBy(s, c, r, from, args, map[int]id{}); !r.isNew() {
		return v, id{}
	}
	if library.Name(c.callee) == "offheap.MakeSlice" && sameText(c.operand(1), c.operand(2)) {
		v.shape = full
	}
	if strings.Contains(library.Name(c.callee), ".Alloc") {
		s.update(v.object, func(o *object) { o.size = w.constantInt(c.size()) })
	}
	return v, v.object
}

// describedBy returns the value that r describes. Made has the objects that the call
// has made so far, by their serials.
func (w *walker) describedBy(s *state, c *call, r result, from value, args []value, made map[int]id) value {
	switch {
	case r.Zero:
		return value{truth: zero}
	case r.Appends:
		return w.extended(s, from, c.expr)
	case r.Alias:
		return alias(from, r.Shape)
	case r.Kind == noKind:
		return value{}
	}
	i, known := made[r.Serial]
	if !known && r.Kind == record {
		i = s.newRecord(c.expr.Lparen).home.of
	} else if !known {
		i = w.create(s, c, r, from, args)
	}
	if made[r.Serial] = i; r.Kind == record {
		return value{home: place{of: i}}
	}
	return value{object: i, shape: r.Shape}
}

// create adds the object that r describes, unless its owner has ended.
func (w *walker) create(s *state, c *call, r result, from value, args []value) id {
	o := object{kind: r.Kind, debt: r.Debt, lease: r.Lease, born: c.event, call: c.expr, source: w.sourceOf(s, c, args), doubted: r.Unsure}
	o.sole = r.Debt != noDebt && r.Kind != counted
	o.mixed = r.Mixed && !slices.ContainsFunc(c.expr.Args, w.isConstant)
	if !r.From.valid() {
		return s.add(c.expr.Lparen, o)
	}
	owner := s.objects[from.object]
	if from.refers() && owner.kind != account {
		if owner.ended.happened() {
			return id{}
		}
		o.owner, o.lease, o.inArena = cmp.Or(owner.top, from.object), max(o.lease, owner.lease), owner.inArena
	}
	switch i := r.From.Input - 1; {
	case from.refers() && owner.kind == arena, r.From.isArgument() && w.passesArena(s, c, args, i):
		o.debt, o.inArena = noDebt, true
	case o.debt == maybeOwed && r.From.isArgument() && (isHeap(w.operandType(c, i)) || isHeap(inputs(c.function().Signature())[i].Type())):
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
	case !from.object.valid(), from.shape == outgrown:
		return value{}
	case !from.refers():
		return value{object: from.object, shape: holder}
	case s.starts() && !from.shape.starts():
		return from.somewhereIn()
	}
	return value{object: from.object, shape: s}
}

// size returns the argument that gives the size, of one of the library's Alloc methods.
func (c *call) size() ast.Expr {
	if c.callee.Name() == "AllocWait" {
		return c.operand(2)
	}
	return c.operand(1)
}

func (w *walker) reallocatesToZero(c *call) bool {
	return strings.HasSuffix(library.Name(c.callee), ".Realloc") && w.constantTruth(c.operand(2)) == zero
}

// allocatesNothing reports whether c plainly asks the library for no bytes.
func (w *walker) allocatesNothing(c *call) bool {
	name := library.Name(c.callee)
	if name != "" && holdsNothing(w.typeOf(c.expr)) {
		return true
	}
	switch {
	case strings.Contains(name, ".Alloc"):
		return w.constantTruth(c.size()) == zero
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
