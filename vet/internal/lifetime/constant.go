package lifetime

import (
	"go/ast"
	"go/constant"
)

func (w *walker) isConstant(e ast.Expr) bool { return w.info.Types[e].Value != nil }

func (w *walker) constantTruth(e ast.Expr) truth {
	tv := w.info.Types[e]
	var isZero bool
	switch {
	case tv.IsNil():
		isZero = true
	case tv.Value == nil:
		return unknown
	case tv.Value.Kind() == constant.Bool:
		isZero = !constant.BoolVal(tv.Value)
	case tv.Value.Kind() == constant.String:
		isZero = constant.StringVal(tv.Value) == ""
	default:
		isZero = constant.Sign(tv.Value) == 0
	}
	if isZero {
		return zero
	}
	return nonzero
}

// constantInt returns the value of e if it is an integer constant, and otherwise 0.
func (w *walker) constantInt(e ast.Expr) int64 {
	v := w.info.Types[e].Value
	if v == nil {
		return 0
	}
	n, _ := constant.Int64Val(constant.ToInt(v))
	return n
}
