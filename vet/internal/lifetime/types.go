package lifetime

import (
	"go/types"
	"slices"
)

// inputs returns a function's parameters, the receiver first.
func inputs(sig *types.Signature) []*types.Var {
	params := slices.Collect(sig.Params().Variables())
	if sig.Recv() != nil {
		return slices.Insert(params, 0, sig.Recv())
	}
	return params
}

var errorType = types.Universe.Lookup("error").Type()

func isError(t types.Type) bool { return types.Identical(t, errorType) }

// canFail reports whether the last result is an error.
func canFail(sig *types.Signature) bool {
	n := sig.Results().Len()
	return n > 0 && isError(sig.Results().At(n-1).Type())
}

func isBool(t types.Type) bool { return types.Identical(t.Underlying(), types.Typ[types.Bool]) }

func endsInBool(sig *types.Signature) bool {
	n := sig.Results().Len()
	return n > 0 && types.Identical(sig.Results().At(n-1).Type(), types.Typ[types.Bool])
}

// isPlain reports whether t is a number or a boolean, which refers to nothing.
func isPlain(t types.Type) bool {
	basic, ok := t.Underlying().(*types.Basic)
	return ok && basic.Info()&(types.IsNumeric|types.IsBoolean) != 0
}

// isSequence reports whether t is a slice or a string.
func isSequence(t types.Type) bool { return is[*types.Slice](t) || isString(t) }

func isString(t types.Type) bool {
	basic, ok := t.Underlying().(*types.Basic)
	return ok && basic.Info()&types.IsString != 0
}

func isTypeParam(t types.Type) bool {
	_, ok := types.Unalias(t).(*types.TypeParam)
	return ok
}

// is reports whether t's underlying type is a T.
func is[T types.Type](t types.Type) bool {
	_, ok := t.Underlying().(T)
	return ok
}

// returnsOnly reports whether every result is an error or passes the test.
func returnsOnly(sig *types.Signature, test func(types.Type) bool) bool {
	for r := range sig.Results().Variables() {
		if !isError(r.Type()) && !test(r.Type()) {
			return false
		}
	}
	return true
}

// holdsNothing reports whether t, or the first of a tuple, is a pointer, slice or
// handle whose elements are empty structs.
func holdsNothing(t types.Type) bool {
	var element types.Type = types.Typ[types.Invalid]
	switch t := t.(type) {
	case *types.Tuple:
		return holdsNothing(t.At(0).Type())
	case interface{ Elem() types.Type }:
		element = t.Elem()
	case *types.Named:
		if t.TypeArgs().Len() == 1 {
			element = t.TypeArgs().At(0)
		}
	}
	s, ok := element.Underlying().(*types.Struct)
	return ok && s.NumFields() == 0
}

func isBasic(t types.Type) bool {
	_, ok := types.Unalias(t).(*types.Basic)
	return ok
}

// receiverOf returns the type of fn's receiver, which is the invalid type if it has none.
func receiverOf(fn *types.Func) types.Type {
	if recv := fn.Signature().Recv(); recv != nil {
		return recv.Type()
	}
	return types.Typ[types.Invalid]
}

// pointee returns what t points to, or t if it is no pointer.
func pointee(t types.Type) types.Type {
	if pointer, ok := t.Underlying().(*types.Pointer); ok {
		return pointer.Elem()
	}
	return t
}

func isBytes(t types.Type) bool { return types.Identical(t, types.NewSlice(types.Typ[types.Byte])) }

// hasType reports whether any of the variables has one of the named types.
func hasType(vars []*types.Var, names ...string) bool {
	return slices.ContainsFunc(vars, func(v *types.Var) bool { return slices.Contains(names, v.Type().String()) })
}

// memberOf returns t's field or method of the given name, or nil.
func memberOf(t types.Type, from *types.Package, name string) types.Object {
	member, _, _ := types.LookupFieldOrMethod(t, true, from, name)
	return member
}
