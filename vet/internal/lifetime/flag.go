package lifetime

import (
	"go/ast"
	"go/types"
	"slices"
	"strings"
)

// flags lets a struct remember that its block is gone, as with "if c.closed { return }".
// The walker does not follow such values, but only the names of their fields. Once a
// field has been assigned, code that consults it is trusted to leave freed blocks alone.
type flags struct {
	marks        map[string]bool // the fields and globals assigned so far, here or by callees
	marksOutside map[string]bool // those that callers can see
	clears       map[string]bool // those that may have lost what they held
	checks       map[string]bool // the fields consulted so far
	readsFlag    bool            // one of them is a boolean
}

func newFlags() flags {
	return flags{marks: map[string]bool{}, marksOutside: map[string]bool{}, clears: map[string]bool{}, checks: map[string]bool{}}
}

// mark notes that the field or global e, or an element of it, may change.
func (w *walker) mark(s *state, e ast.Expr) {
	name, root := nameOf(e), rootOf(w.info, operandOfAddress(e))
	if v := variable(w.info, e); name == "" || v != nil && !isGlobal(v) {
		return
	}
	w.marks[name] = true
	if root == nil || !s.objects[s.values[place{root: root}].fields().of].private {
		w.marksOutside[name] = true
	}
}

// noteClear notes that target, a field or a global, may lose what it holds by being
// assigned source. One that gains an element does not.
func (w *walker) noteClear(target, source ast.Expr) {
	element, isElement := ast.Unparen(target).(*ast.IndexExpr)
	if !isPlain(w.typeOf(target)) && !w.appendsTo(source, target) && (!isElement || !is[*types.Map](w.typeOf(element.X))) {
		w.clears[nameOf(target)] = true
	}
}

// nameOf returns the name of the field or variable that e is, or is an element of.
func nameOf(e ast.Expr) string {
	switch e := ast.Unparen(operandOfAddress(e)).(type) {
	case *ast.Ident:
		return e.Name
	case *ast.SelectorExpr:
		return e.Sel.Name
	case *ast.IndexExpr:
		return nameOf(e.X)
	case *ast.StarExpr:
		return nameOf(e.X)
	}
	return ""
}

// consult notes that the function's course may depend on the named fields.
func (w *walker) consult(s *state, names ...string) {
	marked := false
	for _, name := range names {
		w.checks[name], marked = true, marked || w.marks[name]
	}
	if marked {
		s.unlinkEnded()
	}
}

// consultAll consults the fields in n, except those that may be blocks themselves.
func (w *walker) consultAll(states []*state, n ast.Node) {
	for n := range ast.Preorder(n) {
		sel, ok := n.(*ast.SelectorExpr)
		if !ok || w.info.Selections[sel] == nil || w.info.Selections[sel].Kind() != types.FieldVal {
			continue
		}
		if t := w.typeOf(sel); !isSequence(t) && !isHandle(t) && !isRecord(t) && t != types.Typ[types.UnsafePointer] {
			for _, s := range states {
				w.consult(s, sel.Sel.Name)
			}
		}
	}
}

// consultByCall notes what c consults.
func (w *walker) consultByCall(s *state, c *call) {
	if c.isAtomic() && len(c.operands) > 0 && !strings.HasPrefix(c.callee.Name(), "Add") && !strings.HasPrefix(c.callee.Name(), "Store") {
		w.consult(s, nameOf(c.operands[0]))
	}
	if c.contract != nil {
		w.consult(s, c.contract.Checks...)
	}
}

// markByCall notes what c assigns.
func (w *walker) markByCall(s *state, c *call, args []value) {
	if (c.isAtomic() || isSyncMethod(c.callee, "Store")) && len(c.operands) > 0 && !strings.HasPrefix(c.callee.Name(), "Load") {
		w.mark(s, c.operands[0])
	}
	if from := w.removesFrom(c.expr); from != nil && (c.isAtomic() || c.callee.Name() != "Store") {
		w.clears[nameOf(from)] = true
	}
	if c.contract == nil {
		return
	}
	for _, name := range c.contract.Clears {
		w.clears[name] = true
	}
	isOwn := len(args) > 0 && s.objects[args[0].fields().of].private
	for _, name := range c.contract.Marks {
		if w.marks[name] = true; !isOwn {
			w.marksOutside[name] = true
		}
	}
	w.distrust(s, func(p place) bool {
		_, found := slices.BinarySearch(c.contract.Marks, lastField(p.fields))
		return found
	})
}

func (c *call) isAtomic() bool { return c.function() != nil && isIn(c.callee.Pkg(), "sync/atomic") }

// unlinkEnded forgets which fields hold freed blocks.
func (s *state) unlinkEnded() {
	for p, v := range s.values {
		if p.root == nil && s.objects[v.object].ended.happened() {
			delete(s.values, p)
		}
	}
}
