package lifetime

import (
	"go/types"
	"slices"
)

// A contract says what a function does with its arguments, and what it returns.
type contract struct {
	Params []effect // the receiver first
	Result result   // the first one
}

func (*contract) AFact() {}

// An effect is a set of things that a function does with an argument.
type effect uint16

const (
	reads      effect = 1 << iota // or writes
	keeps                         // it may store the argument, or release it on some paths
	frees                         // always, and a second time is a fault
	consumes                      // frees it, unless the function fails
	moves                         // frees it, and leaves it live if the function fails
	relocates                     // with moves: the result takes its place, even if the function fails
	closes                        // and a second time is harmless
	empties                       // it ends what the argument owns
	retains                       // it adds a reference
	unrefs                        // it drops one
	needsNil                      // it returns only if this error is nil
	needsError                    // a test fails unless this error is set

	ends       = frees | consumes | moves | closes | unrefs
	unknowable = reads | keeps
)

// A result describes a new object, or with Alias, a part of an argument.
type result struct {
	Kind  kind
	Alias bool
	From  int // 1 + the index of the allocator, the owner, or what it is an alias of
	Shape shape
	Debt  debt // that of a heap or an unknown Allocator; an arena makes it none
	Lease lease
	Vital bool // dropping it loses data
}

// inputs returns a function's parameters, the receiver first.
func inputs(sig *types.Signature) []*types.Var {
	params := slices.Collect(sig.Params().Variables())
	if sig.Recv() != nil {
		return slices.Insert(params, 0, sig.Recv())
	}
	return params
}

// uniform returns a contract that gives each parameter the same effect.
func uniform(sig *types.Signature, e effect) *contract {
	return &contract{Params: slices.Repeat([]effect{e}, len(inputs(sig)))}
}

var errorType = types.Universe.Lookup("error").Type()

func isError(t types.Type) bool { return types.Identical(t, errorType) }

// canFail reports whether the last result is an error.
func canFail(sig *types.Signature) bool {
	n := sig.Results().Len()
	return n > 0 && isError(sig.Results().At(n-1).Type())
}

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
