package lifetime

import (
	"go/ast"
	"go/types"
	"slices"
)

// exposable returns the live objects that v refers to, or holds in a struct that
// this function or its callee made.
func (w *walker) exposable(s *state, v value) (objects []id) {
	for i, part := range s.held(v) {
		o, ok := s.objects[part.object]
		if ok && part.shape != outgrown && !o.ended.happened() && (i == 0 || o.born.happened() || s.objects[v.home.of].kind == record) &&
			(o.kind <= typed || o.kind == view && o.scope != nil && o.lease == forCallback || o.lease == forRequest) {
			objects = append(objects, part.object)
		}
	}
	return objects
}

// exposeByStore checks that v, the value of source, may be stored in target.
func (w *walker) exposeByStore(s *state, v value, target, source ast.Expr) {
	root := rootOf(w.info, target)
	if root == nil || w.reusesScratch(source) {
		return
	}
	// What is put straight in a field of the caller's is checked when the function returns.
	isElement := has[*ast.IndexExpr](target) || v.shape == holder
	for _, i := range w.exposable(s, v) {
		if x, ok := w.storedUnder(s.objects[i], root, isElement && variable(w.info, target) == nil); ok && !w.isUndone(target) {
			x.pos = source.Pos()
			w.expose(s, i, x)
		}
	}
}

// storedUnder returns the exposure of o by a store under root, if root may outlast o.
func (w *walker) storedUnder(o object, root *types.Var, isElement bool) (x exposure, outlasts bool) {
	x = exposure{event: event{name: "is stored in " + root.Name()}, in: root}
	switch {
	case isGlobal(root):
		x.name, x.how = "is stored in the global "+root.Name(), publishes
		return x, true
	case o.lease == forCallback:
		return x, o.scope != nil && !contains(o.scope, root.Pos())
	case o.lease == forRequest:
		return x, w.outlastsRequest(root)
	case root == w.sig.Recv():
		x.how = lodges
	}
	isCallers := slices.Contains(inputs(w.sig), root) && !isRecord(root.Type()) && !is[*types.Array](root.Type())
	return x, !w.isLocal(root) || isCallers && isElement
}

// reusesScratch reports whether e is append(x[:0], ...), whose elements the next use drops.
func (w *walker) reusesScratch(e ast.Expr) bool {
	call, ok := e.(*ast.CallExpr)
	if !ok || len(call.Args) < 2 || call.Ellipsis.IsValid() || types.ExprString(call.Fun) != "append" {
		return false
	}
	slice, ok := call.Args[0].(*ast.SliceExpr)
	return ok && slice.High != nil && w.constantTruth(slice.High) == zero
}

// exposeByCall accounts for a callee that stores a, or gives it to a goroutine.
func (w *walker) exposeByCall(s *state, c *call, a argument) {
	if a.effect&shares != 0 {
		w.exposeOne(s, a.value, c.expr, event{a.expr.Pos(), "is given by " + c.callee.Name() + " to a goroutine"}, false)
		return
	}
	for _, i := range w.exposable(s, a.value) {
		x, outlasts := exposure{event: event{name: "is stored in a global"}, how: publishes}, true
		if root := rootOf(w.info, c.operand(0)); a.effect&lodges != 0 && root != nil {
			x, outlasts = w.storedUnder(s.objects[i], root, true)
		} else if a.effect&lodges != 0 {
			outlasts = false
		}
		if outlasts && i == a.object && !w.isUndoneByCall(c.expr, c.contract.Marks) {
			x.event = event{a.expr.Pos(), x.name + " by " + c.callee.Name()}
			w.expose(s, i, x)
		}
	}
}

const givenToGoroutine = "is given to a goroutine"

// exposeToGoroutine checks that handover may give v, and all in it, to another goroutine.
func (w *walker) exposeToGoroutine(s *state, v value, handover ast.Node, how event) {
	w.exposeOne(s, v, handover, how, true)
}

// exposeOne is exposeToGoroutine for v, with or without what is in its fields.
func (w *walker) exposeOne(s *state, v value, handover ast.Node, how event, withFields bool) {
	_, isSend := handover.(*ast.SendStmt)
	for _, i := range w.exposable(s, v) {
		switch o := s.objects[i]; {
		case i != v.object && !withFields, w.waitsUnseen():
		case o.lease != noLease && w.mayBeAwaited(handover):
		case o.lease == forRequest && isSend && !w.sendsToServer(handover.(*ast.SendStmt)):
		default:
			w.expose(s, i, exposure{event: how, how: shares, by: handover})
		}
	}
}

// exposeCaptured checks the variables of fn, which handover runs in another goroutine.
func (w *walker) exposeCaptured(s *state, handover ast.Node, fn ast.Expr) {
	if definition, ok := w.definitions[variable(w.info, fn)].(*ast.FuncLit); ok {
		fn = definition
	}
	if _, ok := ast.Unparen(fn).(*ast.FuncLit); !ok {
		return
	}
	for _, v := range variablesIn(w.info, fn) {
		if isOnlyMeasured(w.info, v, fn) {
			continue
		}
		held := s.values[place{root: v}]
		w.exposeOne(s, held, handover, event{handover.Pos(), givenToGoroutine}, !s.objects[held.fields().of].origin.valid())
	}
}

// expose suspects leased memory at once. Other memory is suspected if the function
// goes on to end it.
func (w *walker) expose(s *state, i id, how exposure) {
	s.update(i, func(o *object) {
		if o.exposed = how; o.lease != noLease {
			w.suspectExposure(*o, event{})
			o.exposed = exposure{}
		}
	})
}
