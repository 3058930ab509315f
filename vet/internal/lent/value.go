package lent

import (
	"go/types"
	"maps"
	"reflect"
	"slices"
)

// A value says where an expression refers to lent memory. It is nil if it does so
// nowhere, and it never changes once it is made.
type value struct {
	lent   bool              // it is a string, slice or pointer whose memory is lent
	parts  map[string]*value // by field name, or under elem or key
	viewed types.Type        // if set, the elements have this type, and are as View made them
}

// These name the parts that are not fields. One stands for all of its kind.
const (
	elem = "[]" // an element, or what a pointer points to
	key  = "[key]"
)

// viewOf returns a value of type t as View makes it. Maps, and types with an
// encoding of their own, are built on the Go heap with all that they hold.
func viewOf(t types.Type) *value {
	if _, generic := types.Unalias(t).(*types.TypeParam); generic || isRebuilt(t) {
		return nil
	}
	switch t := t.Underlying().(type) {
	case *types.Basic:
		if isString(t) {
			return &value{lent: true}
		}
	case *types.Slice:
		return &value{lent: true, viewed: t.Elem()}
	case *types.Pointer:
		if !isOneOf(t.Elem(), "time.Location") && !encodesItself(t.Elem()) {
			return &value{lent: true, viewed: t.Elem()}
		}
	case *types.Array:
		return holding(viewOf(t.Elem()))
	case *types.Struct:
		var v *value
		for i := range t.NumFields() {
			if f := t.Field(i); f.Name() != "_" && reflect.StructTag(t.Tag(i)).Get("kv") == "" {
				v = v.with(f.Name(), viewOf(f.Type()))
			}
		}
		return v
	}
	return nil
}

// isRebuilt reports whether View makes a t without lending it anything. A struct that
// is defined on one of the standard library's counts as that.
func isRebuilt(t types.Type) bool {
	if s, ok := t.Underlying().(*types.Struct); ok && s.NumFields() > 0 {
		if f := s.Field(s.NumFields() - 1); !f.Exported() && f.Pkg() != nil && (f.Pkg().Path() == "time" || f.Pkg().Path() == "net/netip") {
			return true
		}
	}
	return isOneOf(t, "math/big.Float") || encodesItself(t)
}

// encodesItself reports whether View may make a t by its UnmarshalBinary. It does so
// only if t cannot be copied part by part, as a URL can.
func encodesItself(t types.Type) bool {
	method, path, _ := types.LookupFieldOrMethod(t, true, nil, "UnmarshalBinary")
	return method != nil && len(path) == 1 && !is[*types.Pointer](t) && !isOneOf(t, "net/url.URL", "time.Time")
}

// holding returns a slice, array or pointer of the program's own, with the given elements.
func holding(element *value) *value { return (*value)(nil).with(elem, element) }

func (v *value) isLent() bool { return v != nil && v.lent }

// at returns the part at the end of a path.
func (v *value) at(path ...string) *value {
	for _, name := range path {
		switch {
		case v == nil:
		case name == elem && v.viewed != nil:
			v = viewOf(v.viewed)
		default:
			v = v.parts[name]
		}
	}
	return v
}

// with returns v with one part replaced.
func (v *value) with(name string, part *value) *value {
	next := value{parts: map[string]*value{}}
	if v != nil {
		next.lent, next.viewed = v.lent, v.viewed
		maps.Copy(next.parts, v.parts)
	}
	if name == elem {
		next.viewed = nil
	}
	if next.parts[name] = part; part == nil {
		delete(next.parts, name)
	}
	if !next.lent && len(next.parts) == 0 {
		return nil
	}
	return &next
}

// withPath returns v with the part at the end of a path replaced.
func (v *value) withPath(path []string, part *value) *value {
	if len(path) == 0 {
		return part
	}
	return v.with(path[0], v.at(path[0]).withPath(path[1:], part))
}

// join returns a value that is lent wherever one of the two is.
func (v *value) join(u *value) *value {
	switch {
	case v == nil || u != nil && u.viewed != nil:
		return u
	case u == nil || v == u || v.viewed != nil:
		return v
	}
	joined := &value{lent: v.lent || u.lent, parts: v.parts}
	for name, part := range u.parts {
		joined = joined.with(name, v.at(name).join(part))
	}
	return joined
}

// overlaps reports whether some part is lent in both.
func (v *value) overlaps(u *value) bool {
	if v == nil || u == nil {
		return false
	}
	for name, part := range v.parts {
		if part.overlaps(u.at(name)) {
			return true
		}
	}
	return v.lent && u.lent
}

func isOneOf(t types.Type, names ...string) bool {
	return slices.Contains(names, types.Unalias(t).String())
}

func isString(t types.Type) bool {
	basic, ok := t.Underlying().(*types.Basic)
	return ok && basic.Info()&types.IsString != 0
}

// is reports whether t's underlying type is a T.
func is[T types.Type](t types.Type) bool {
	_, ok := t.Underlying().(T)
	return ok
}
