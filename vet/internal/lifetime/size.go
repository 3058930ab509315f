package lifetime

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"
)

// forgiveEmpty is for the states that follow cond. If it shows that a size is 0, then
// what was allocated with that size is no block.
func (w *walker) forgiveEmpty(cond ast.Expr, yes, no []*state) {
	e, ok := cond.(*ast.BinaryExpr)
	if !ok {
		return
	}
	size, limit, op := e.X, e.Y, e.Op
	if w.isConstant(size) {
		size, limit, op = limit, size, mirrored[op]
	}
	var empty []*state
	switch isZero, isOne := w.constantTruth(limit) == zero && w.isConstant(limit), w.constantInt(limit) == 1; {
	case isZero && (op == token.EQL || op == token.LEQ), isOne && op == token.LSS:
		empty = yes
	case isZero && (op == token.NEQ || op == token.GTR), isOne && op == token.GEQ:
		empty = no
	}
	for _, s := range empty {
		factors := w.factors(size, 0)
		for i, o := range s.objects {
			if o.debt != noDebt && o.kind <= typed && o.call != nil && slices.ContainsFunc(o.call.Args, func(arg ast.Expr) bool {
				return slices.ContainsFunc(w.factors(arg, 0), func(f ast.Expr) bool {
					return slices.ContainsFunc(factors, func(g ast.Expr) bool { return sameText(f, g) })
				})
			}) {
				s.update(i, func(o *object) { o.debt = noDebt })
			}
		}
		for _, f := range factors {
			w.forgiveMeasured(s, f)
		}
	}
}

var mirrored = map[token.Token]token.Token{
	token.EQL: token.EQL, token.NEQ: token.NEQ, token.LSS: token.GTR, token.GTR: token.LSS, token.LEQ: token.GEQ, token.GEQ: token.LEQ,
}

// forgiveMeasured forgives what a variable holds, if e is that variable or its size.
func (w *walker) forgiveMeasured(s *state, e ast.Expr) {
	if call, ok := e.(*ast.CallExpr); ok && len(call.Args) == 0 {
		e = call.Fun
	}
	if root := rootOf(w.info, e); root != nil && !has[*ast.IndexExpr](e) {
		for _, v := range s.held(s.values[place{root: root}]) {
			if o := s.objects[v.object]; o.kind == block && (o.inField || variable(w.info, e) != nil || v.object != s.values[place{root: root}].object) {
				w.forgive(s, v)
			}
		}
	}
}

// factors returns the expressions that, by being 0 or empty, make e so.
func (w *walker) factors(e ast.Expr, steps int) []ast.Expr {
	e = ast.Unparen(e)
	if w.isConstant(e) || steps > 4 {
		return nil
	}
	switch e := e.(type) {
	case *ast.BinaryExpr:
		if e.Op == token.MUL || e.Op == token.SHL {
			return append(w.factors(e.X, steps+1), w.factors(e.Y, steps+1)...)
		}
	case *ast.CallExpr:
		if tv := w.info.Types[e.Fun]; tv.IsType() || tv.IsBuiltin() && types.ExprString(e.Fun) != "max" {
			var all []ast.Expr
			for _, arg := range e.Args {
				all = append(all, w.factors(arg, steps+1)...)
			}
			return all
		}
	case *ast.Ident:
		if definition := w.definitions[variable(w.info, e)]; definition != nil && isPlain(w.typeOf(e)) {
			return append(w.factors(definition, steps+1), e)
		}
	}
	return []ast.Expr{e}
}
