package pointers

import (
	"go/types"
	"iter"
)

// byName advises on the standard types whose pointers are in fields that a user
// cannot change.
var byName = map[string]string{
	"time.Time":             "an int64 from its UnixNano method",
	"net/netip.Addr":        "a [16]byte from its As16 method",
	"net/netip.AddrPort":    "a [16]byte and a uint16",
	"net/netip.Prefix":      "a [16]byte and a uint8",
	"math/big.Int":          "an offheap.Slice[byte] that holds its bytes",
	"bytes.Buffer":          "offheap.Slice[byte]",
	"strings.Builder":       "offheap.String",
	"database/sql.NullTime": "an int64 and a bool",
}

// parts yields each part of t that is a Go pointer or a type parameter, with the
// selectors that lead to it.
func parts(t types.Type) iter.Seq2[string, types.Type] {
	return func(yield func(string, types.Type) bool) { walk("", t, yield) }
}

func walk(path string, t types.Type, yield func(string, types.Type) bool) bool {
	t = types.Unalias(t)
	if byName[t.String()] != "" {
		return yield(path, t)
	}
	switch u := t.Underlying().(type) {
	case *types.Basic:
		if u.Info()&types.IsString == 0 && u.Kind() != types.UnsafePointer {
			return true
		}
	case *types.Array:
		return u.Len() == 0 || walk(path+"[0]", u.Elem(), yield)
	case *types.Struct:
		for field := range u.Fields() {
			if !walk(path+"."+field.Name(), field.Type(), yield) {
				return false
			}
		}
		return true
	}
	return yield(path, t)
}

// substitute names what can stand off heap in the place of t.
func substitute(function string, t types.Type, name func(types.Type) string) string {
	if advice := byName[t.String()]; advice != "" {
		return advice
	}
	element := func(t types.Type) string {
		if isString(t) {
			return "offheap.String"
		}
		return name(t)
	}
	switch u := t.Underlying().(type) {
	case *types.Basic:
		switch {
		case !isString(u):
			return "offheap.Ptr"
		case function == "NewMap":
			return "a byte array, or container.StringMap or BytesMap"
		}
		return "offheap.String or a byte array"
	case *types.Slice:
		return "offheap.Slice[" + element(u.Elem()) + "] or an array"
	case *types.Pointer:
		return "offheap.Ptr[" + element(u.Elem()) + "]"
	case *types.Map:
		return "an offheap.Slice of pairs, or keep a container.Map on the Go heap"
	case *types.Interface:
		return "a concrete type, with a tag field if there are several"
	}
	return "an index into a table on the Go heap"
}

func isString(t types.Type) bool {
	basic, ok := t.Underlying().(*types.Basic)
	return ok && basic.Info()&types.IsString != 0
}
