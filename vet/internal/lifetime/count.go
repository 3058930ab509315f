package lifetime

import (
	"go/ast"
	"go/token"
	"go/types"
	"regexp"
	"strings"
)

// A lowering says what a function takes one from, among the fields of its arguments.
type lowering uint8

const (
	aNumber  lowering = 1 + iota // it may be a count of references
	aCounter                     // it is named like one
)

var counterName = regexp.MustCompile(`(?i)^(n|num)?(ref|refs|refcnt|refcount|references|rc)$`)

// isCounter reports whether a field of this name and type counts references.
func isCounter(name string, t types.Type) bool {
	return (isPlain(t) || isRecord(t)) && counterName.MatchString(name)
}

// A step is what an operation does to a number.
type step uint8

const (
	otherStep step = iota
	noStep         // it reads the number, or starts it at one
	stepDown
)

// count accounts for an operation on the field e, which may count references.
func (w *walker) count(s *state, e ast.Expr, by step) {
	sel, ok := ast.Unparen(operandOfAddress(e)).(*ast.SelectorExpr)
	if star, isStar := ast.Unparen(e).(*ast.StarExpr); isStar {
		sel, ok = star.X.(*ast.SelectorExpr)
	}
	named := ok && isCounter(sel.Sel.Name, w.typeOf(sel))
	switch root := rootOf(w.info, operandOfAddress(e)); {
	case by == stepDown && named:
		w.lowers = aCounter
	case by == stepDown && root != nil && !isGlobal(root) && (ok || is[*types.Pointer](root.Type())):
		w.lowers = max(w.lowers, aNumber)
	case by == otherStep && named && rootOf(w.info, sel) != nil:
		w.retain(s, w.base(s, sel.X))
	}
}

// retain accounts for a struct that has more references than one.
func (w *walker) retain(s *state, v value) {
	w.raises = true
	w.noteFields(s, v.fields(), retains)
	w.keep(s, v)
	s.update(v.object, func(o *object) { o.sole = false })
}

// countByCall accounts for a call whose first operand may count references.
func (w *walker) countByCall(s *state, c *call) {
	if c.function() == nil || len(c.operands) == 0 {
		return
	}
	name, by, last := strings.ToLower(c.callee.Name()), otherStep, c.operands[len(c.operands)-1]
	isAtomic := isIn(c.callee.Pkg(), "sync/atomic")
	switch {
	case c.contract != nil && c.contract.Lowers != 0:
		if by = stepDown; rootOf(w.info, c.operands[0]) != nil && !isGlobal(rootOf(w.info, c.operands[0])) {
			w.lowers = max(w.lowers, c.contract.Lowers)
		}
	case name == "dec", isAtomic && strings.HasPrefix(name, "compareandswap") && !strings.Contains(c.function().FullName(), "Bool") && !w.isConstant(last),
		isAtomic && strings.HasPrefix(name, "add") && (w.constantInt(last) == -1 || strings.HasPrefix(types.ExprString(last), "^")):
		by = stepDown
	case strings.HasPrefix(name, "load"), name == "refs", name == "get",
		(strings.HasPrefix(name, "store") || name == "init") && w.constantInt(last) == 1:
		by = noStep
	case isIn(c.callee.Pkg(), borrowers...):
		by = noStep
	}
	w.count(s, c.operands[0], by)
}

// stepOf returns what the assignment "x op y" does to x. For ++ and --, y is nil.
func (w *walker) stepOf(op token.Token, y ast.Expr) step {
	switch {
	case op == token.DEC, op == token.SUB_ASSIGN && w.constantInt(y) == 1:
		return stepDown
	case op == token.ASSIGN && w.constantInt(y) == 1:
		return noStep
	}
	if difference, ok := y.(*ast.BinaryExpr); ok && difference.Op == token.SUB && w.constantInt(difference.Y) == 1 {
		return stepDown
	}
	return otherStep
}

// checksCountdown reports whether the function consults a field of t that the package
// takes one from. That may count the block's users, the last of whom frees it.
func (w *walker) checksCountdown(t types.Type) bool {
	if w.countdowns == nil {
		w.countdowns = w.findCountdowns()
	}
	for name := range w.checks {
		if field, ok := memberOf(t, w.pass.Pkg, name).(*types.Var); ok && w.countdowns[field.Origin()] {
			return true
		}
	}
	return false
}

func (w *walker) findCountdowns() map[*types.Var]bool {
	fields := map[*types.Var]bool{}
	note := func(e ast.Expr, by step) {
		if sel, ok := operandOfAddress(e).(*ast.SelectorExpr); ok && by == stepDown {
			if field := variable(w.info, sel.Sel); field != nil {
				fields[field.Origin()] = true
			}
		}
	}
	for _, file := range w.pass.Files {
		for n := range ast.Preorder(file) {
			switch n := n.(type) {
			case *ast.IncDecStmt:
				note(n.X, w.stepOf(n.Tok, nil))
			case *ast.AssignStmt:
				note(n.Lhs[0], w.stepOf(n.Tok, n.Rhs[0]))
			case *ast.CallExpr:
				if sel, ok := n.Fun.(*ast.SelectorExpr); ok && len(n.Args) > 0 && w.constantInt(n.Args[len(n.Args)-1]) == -1 {
					note(sel.X, stepDown)     // c.users.Add(-1)
					note(n.Args[0], stepDown) // atomic.AddInt32(&c.users, -1)
				}
			}
		}
	}
	return fields
}
