package pack

import (
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/offheap/offheap/internal/errs"
)

const (
	bothMethods  = "MarshalBinary and UnmarshalBinary"
	skipOrEncode = `skip the field with the tag kv:"-", or declare ` + bothMethods + " on a type that holds it"
)

// unstorable matches ErrPointers, whose own text would be wrong for a type such as a mutex.
type unstorable struct{}

func (unstorable) Error() string { return "offheap: type cannot be stored off heap" }
func (unstorable) Unwrap() error { return errs.ErrPointers }

// A refusal says why part of a type cannot be packed.
type refusal struct {
	path        string // the selectors that lead to the part
	typ         reflect.Type
	why, wayOut string
	badTag      bool // a mistake, which an enclosing type's own encoding must not hide
}

// under puts selector before the path of r, which may be nil.
func (r *refusal) under(selector string) *refusal {
	if r != nil {
		r.path = selector + r.path
	}
	return r
}

// in returns r as an error about the type root.
func (r *refusal) in(root reflect.Type) error {
	if r.path == "" && r.typ == root {
		return fmt.Errorf("%w: %v %s; %s", unstorable{}, root, r.why, r.wayOut)
	}
	return fmt.Errorf("%w: %v%s, of type %v, %s; %s", unstorable{}, root, r.path, r.typ, r.why, r.wayOut)
}

// forbidden refuses t if a copy of it would not mean the same. It does not look
// at t's parts.
func forbidden(t reflect.Type) *refusal {
	refuse := func(why, wayOut string) *refusal { return &refusal{typ: t, why: why, wayOut: wayOut} }
	switch t.Kind() {
	case reflect.Interface:
		return refuse("is an interface", "use a concrete type, "+skipOrEncode)
	case reflect.Func, reflect.Chan, reflect.UnsafePointer:
		return refuse("cannot be copied", skipOrEncode)
	case reflect.Struct:
	default:
		return nil
	}
	switch pkg := origin(t); {
	case pkg == "sync/atomic":
		return refuse("must not be copied", "use the plain type, "+skipOrEncode)
	case pkg == "sync", pkg == "runtime", pkg == "runtime/cgo", strings.HasPrefix(pkg, "internal/"):
		return refuse("must not be copied", skipOrEncode)
	case pkg == "unique", pkg == "weak":
		return refuse("rests on a pointer's identity", "store the value itself, "+skipOrEncode)
	case pkg == "container/list", pkg == "container/ring":
		return refuse("rests on a pointer's identity", "use a slice, "+skipOrEncode)
	case definedOn(t, reflect.TypeFor[strings.Builder]()):
		return refuse("rests on a pointer's identity", "use a string, "+skipOrEncode)
	case definedOn(t, reflect.TypeFor[time.Location]()):
		return refuse("rests on a pointer's identity", "use a *time.Location")
	case strings.HasPrefix(pkg, "google.golang.org/protobuf/internal/"):
		return refuse("is the private state of a protobuf message",
			"declare "+bothMethods+", which call proto.Marshal and proto.Unmarshal, on the message or on a struct that embeds a pointer to it")
	}
	return nil
}

// byValue passes on the description of a part that is not behind a pointer. One
// that encodes itself is copied into place after UnmarshalBinary, so it is
// refused if it is known to point to itself.
func byValue(n *node, r *refusal) (*node, *refusal) {
	if r != nil || n.kind != kindBinary {
		return n, r
	}
	if inner := immovable(n.typ); inner != nil {
		return nil, &refusal{typ: n.typ, why: fmt.Sprintf("holds a %v, which a copy would break", inner), wayOut: "hold either of them by a pointer"}
	}
	return n, nil
}

// immovable returns a type in t's own memory that points to itself, or nil.
func immovable(t reflect.Type) reflect.Type {
	switch {
	case t.Kind() == reflect.Array && t.Len() > 0:
		return immovable(t.Elem())
	case t.Kind() != reflect.Struct:
		return nil
	case origin(t) == "container/list", origin(t) == "container/ring", definedOn(t, reflect.TypeFor[strings.Builder]()):
		return t
	}
	for f := range t.Fields() {
		if inner := immovable(f.Type); inner != nil {
			return inner
		}
	}
	return nil
}

// origin returns the package that declared the fields of the struct t. That is
// not t's own package if t is defined on another type.
func origin(t reflect.Type) string {
	for f := range t.Fields() {
		if f.PkgPath != "" {
			return f.PkgPath
		}
	}
	return t.PkgPath()
}

// unfitKey refuses the comparable type t unless its packed bytes can tell all
// that == can.
func unfitKey(t reflect.Type) *refusal {
	refuse := func(why, wayOut string) *refusal { return &refusal{typ: t, why: why, wayOut: wayOut} }
	switch k := leafKind(t); {
	case k == kindTime:
		return refuse("cannot be in a key, since == compares its zone's address and its monotonic reading",
			"use the numbers from its Unix and Nanosecond methods")
	case t.Kind() == reflect.Pointer, t.Kind() == reflect.Chan, t.Kind() == reflect.UnsafePointer:
		return refuse("cannot be in a key, since == compares its address", "use a value that identifies it, such as an id or a name")
	case t.Kind() == reflect.Interface:
		return refuse("cannot be in a key, since it is an interface", "use a concrete type")
	case k != 0:
		return nil
	case t.Kind() == reflect.Array:
		if t.Len() == 0 {
			return nil
		}
		return unfitKey(t.Elem()).under("[]")
	}
	if r := forbidden(t); r != nil {
		return refuse("cannot be in a key, since it "+r.why, "use a plain value, such as a number or a string")
	}
	for f := range t.Fields() {
		if f.Name == "_" {
			continue
		}
		r := unfitKey(f.Type)
		if tag := f.Tag.Get("kv"); tag != "" {
			r = &refusal{typ: f.Type, why: fmt.Sprintf("is tagged kv:%q, but == compares every field of a key", tag),
				wayOut: "remove the tag, or the field"}
		}
		if r != nil {
			return r.under("." + f.Name)
		}
	}
	return nil
}
