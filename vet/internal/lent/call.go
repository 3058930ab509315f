package lent

import (
	"go/ast"
	"go/types"
	"slices"
	"strings"

	"golang.org/x/tools/go/types/typeutil"

	"github.com/offheap/offheap/vet/internal/library"
	"github.com/offheap/offheap/vet/internal/stdlib"
)

// mappers are the functions of strings that return their first argument if they change nothing.
var mappers = strings.Fields(`ToLower ToUpper Replace ReplaceAll`)

// call evaluates e, and returns its first result.
func (w *walker) call(e *ast.CallExpr) *value {
	if w.info.Types[e.Fun].IsType() {
		return w.conversion(e)
	}
	if name := w.builtinName(e); name != "" {
		return w.builtin(name, e)
	}
	fn, _ := typeutil.Callee(w.info, e).(*types.Func)
	method, _ := ast.Unparen(e.Fun).(*ast.SelectorExpr)
	if fn == nil || fn.Signature().Recv() == nil {
		method = nil
	}
	var pkg string
	if fn != nil && fn.Pkg() != nil {
		pkg = fn.Pkg().Path()
	}
	if method != nil && fn.Name() == "Go" && (pkg == "sync" || pkg == "golang.org/x/sync/errgroup") {
		w.start(e, e.Args)
		return nil
	}
	w.eval(e.Fun)
	args := w.evalAll(e.Args)
	switch {
	case method != nil && (pkg == "sync" || pkg == "sync/atomic"):
		w.share(fn.Name(), method.X, e.Args, args)
	case fn != nil && library.Name(fn) == "kv.Key":
		return args[0]
	case fn != nil && library.Name(fn) != "", pkg == "fmt", pkg == "sort":
	case method == nil && len(args) > 0 && (pkg == "strings" || pkg == "bytes" || pkg == "slices"):
		return standardResult(pkg, fn.Name(), args[0])
	default:
		w.mayChange(e, method)
	}
	return nil
}

func standardResult(pkg, name string, first *value) *value {
	switch {
	case stdlib.Cuts(name), pkg == "strings" && slices.Contains(mappers, name):
		return first
	case stdlib.Splits(name):
		return holding(first)
	case pkg == "slices" && slices.Contains([]string{"Clone", "Values", "All", "Backward", "Collect", "Sorted"}, name):
		return holding(first.at(elem))
	}
	return nil
}

// mayChange accounts for a callee that may replace lent parts of its operands with copies.
func (w *walker) mayChange(e *ast.CallExpr, method *ast.SelectorExpr) {
	for _, arg := range e.Args {
		if address, ok := ast.Unparen(arg).(*ast.UnaryExpr); ok {
			w.forget(w.placeOf(address.X))
		} else if p := w.placeOf(arg); isReference(w.typeOf(arg)) && !w.state[p.root].at(p.path...).isLent() {
			w.forget(p)
		}
	}
	if method != nil && w.info.Selections[method] != nil {
		if isReference(w.info.Selections[method].Obj().(*types.Func).Signature().Recv().Type()) {
			w.forget(w.placeOf(method.X))
		}
	}
}

// share applies a method of a sync.Map or an atomic type.
func (w *walker) share(name string, receiver ast.Expr, operands []ast.Expr, args []*value) {
	p := w.placeOf(receiver)
	switch name {
	case "Store", "Swap", "LoadOrStore":
		if len(args) == 1 {
			w.forget(p) // an atomic has one value
		}
		for i, v := range args {
			w.add(p.then(elem), v, operands[i])
		}
	case "Delete", "LoadAndDelete", "CompareAndDelete", "Clear":
		w.forget(p)
	}
}

func (w *walker) conversion(e *ast.CallExpr) *value {
	to, from, v := w.typeOf(e), w.typeOf(e.Args[0]), w.eval(e.Args[0])
	_, generic := types.Unalias(to).(*types.TypeParam)
	switch {
	case generic:
		return nil
	case is[*types.Interface](to):
		return v
	case isString(to) != isString(from), isOneOf(to.Underlying(), "uintptr"):
		return nil
	case is[*types.Array](to):
		return holding(v.at(elem))
	}
	return v
}

// builtinName returns the name of e's callee if that is built in, and otherwise "".
func (w *walker) builtinName(e *ast.CallExpr) string {
	if b, ok := typeutil.Callee(w.info, e).(*types.Builtin); ok {
		return b.Name()
	}
	return ""
}

func (w *walker) builtin(name string, e *ast.CallExpr) *value {
	if name == "append" && len(e.Args) > 1 {
		// A lent slice has no room to spare, so the result is a new one.
		return holding(w.eval(e.Args[0]).at(elem).join(w.appended(e)))
	}
	args := w.evalAll(e.Args)
	switch name {
	case "copy":
		if len(args) == 2 {
			w.add(w.placeOf(e.Args[0]).then(elem), args[1].at(elem), e.Args[1])
		}
	case "delete", "clear":
		w.forget(w.placeOf(e.Args[0]))
	case "new":
		return holding(args[0])
	case "min", "max":
		return args[0].join(args[len(args)-1])
	case "String", "StringData", "Slice", "SliceData":
		if args[0].isLent() {
			return &value{lent: true}
		}
	case "panic":
		w.state = nil
	}
	return nil
}

// appended returns the elements that a call of append adds.
func (w *walker) appended(e *ast.CallExpr) (added *value) {
	for _, v := range w.evalAll(e.Args[1:]) {
		if e.Ellipsis.IsValid() {
			v = v.at(elem)
		}
		added = added.join(v)
	}
	return added
}
