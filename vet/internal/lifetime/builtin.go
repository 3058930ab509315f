package lifetime

import (
	"go/ast"
	"go/types"
)

func (w *walker) conversion(s *state, e *ast.CallExpr) value {
	to, from := w.typeOf(e), w.typeOf(e.Args[0])
	v := w.eval(s, e.Args[0])
	switch {
	case isTypeParam(from), isTypeParam(to):
		w.use(s, v, e.Args[0])
		w.keep(s, v) // it may or may not be copied
		return value{}
	case isSequence(from) && (is[*types.Array](to) || isSequence(to) && isString(to) != isString(from)):
		if w.use(s, v, e.Args[0]); is[*types.Slice](to) {
			return value{shape: onGoHeap, cause: e}
		}
		return value{}
	case isPlain(to):
		w.keep(s, v) // an address, perhaps
		return value{}
	case is[*types.Interface](to):
		v.truth = unknown
	}
	return v
}

func (w *walker) builtin(s *state, name string, e *ast.CallExpr) value {
	if len(e.Args) == 1 && is[*types.Tuple](w.typeOf(e.Args[0])) {
		for _, v := range w.evalAll(s, e.Args, 2) {
			w.keep(s, v)
		}
		return value{}
	}
	switch name {
	case "append":
		return w.append(s, e)
	case "make", "new":
		last := value{}
		for _, arg := range e.Args {
			last = w.store(s, arg)
		}
		if t := pointee(w.typeOf(e)); name == "new" && isRecord(t) && w.info.Types[e.Args[0]].IsType() {
			made := s.newRecord(e.Lparen)
			w.copyRecord(s, made.home, t, value{truth: zero})
			return value{shape: onGoHeap, cause: e, truth: nonzero, home: made.home}
		}
		if name == "new" || last.truth != zero && is[*types.Slice](w.typeOf(e)) {
			return value{shape: onGoHeap, cause: e}
		}
	case "len", "cap":
		w.eval(s, e.Args[0])
	case "recover":
		return value{truth: zero} // paths that panic are not followed
	case "Add", "Slice", "SliceData", "String", "StringData":
		v := w.evalAll(s, e.Args, len(e.Args))[0]
		// Whatever the elements are, they take a byte or more.
		if o := s.objects[v.object]; (name == "Slice" || name == "String") && v.refers() && o.size > 0 && w.constantInt(e.Args[1]) > o.size {
			w.suspectOverflow(e, o)
		}
		if name != "Add" && v.shape.starts() {
			return value{object: v.object}
		} else if v.shape == onGoHeap {
			return value{shape: onGoHeap, cause: v.cause}
		}
		return v.somewhereIn()
	default:
		if name == "delete" || name == "clear" {
			w.mark(s, e.Args[0])
			w.clears[nameOf(e.Args[0])] = true
		}
		for _, arg := range e.Args {
			if is[*types.Pointer](w.typeOf(arg)) {
				w.keep(s, w.eval(s, arg)) // a key, or a panic's value
			} else {
				w.read(s, arg)
			}
		}
		s.dead = s.dead || name == "panic"
	}
	return value{}
}

func (w *walker) append(s *state, e *ast.CallExpr) (result value) {
	if result = w.read(s, e.Args[0]); len(e.Args) > 1 {
		result = w.extended(s, result, e)
	}
	for _, arg := range e.Args[1:] {
		if e.Ellipsis.IsValid() {
			w.read(s, arg)
		} else {
			result = holding(s, result, w.store(s, arg))
		}
	}
	return result
}

// extended returns the value of e, which appends to base.
func (w *walker) extended(s *state, base value, e *ast.CallExpr) value {
	switch {
	case base.shape == roomy, base.shape >= onGoHeap:
		base.truth = unknown
		return base
	case base.shape == full && base.refers():
		return value{object: base.object, shape: outgrown, cause: e}
	case base.truth == zero && !base.object.valid() && !e.Ellipsis.IsValid():
		return value{shape: onGoHeap, cause: e}
	}
	w.keep(s, base) // it may or may not fit
	return value{}
}
