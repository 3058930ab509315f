package lifetime

import (
	"go/ast"
	"go/types"
)

// A value is what is known of an expression. The zero value knows nothing.
type value struct {
	object  id
	shape   shape
	cause   ast.Expr // what made the shape interior, onGoHeap or outgrown
	truth   truth
	outcome outcome // for an error, or an ok
	home    place   // the struct that it is or points to, unless that is its object
}

// A shape says how a value relates to its object.
type shape uint8

const (
	atStart  shape = iota // it starts where the object does
	full                  // at the start, with len == cap
	roomy                 // at the start, with room to append
	within                // anywhere in the object
	pieces                // a list of slices or strings, each within the object
	interior              // past the object's start
	onGoHeap              // from make, new or a literal, so it has no object
	outgrown              // the copy on the Go heap that append made of a full slice
	holder                // a slice, struct or iterator, whose elements refer to the object
)

func (s shape) starts() bool { return s <= roomy }

// join returns the shape of a value that has one of the two.
func (s shape) join(t shape) shape {
	switch most := max(s, t); {
	case s == t:
		return s
	case most.starts():
		return atStart
	case most <= interior:
		return within
	}
	return holder
}

// refers reports whether an access through v touches its object's memory.
func (v value) refers() bool { return v.object.valid() && v.shape <= interior }

// isUnknown reports whether v may be the start of any object.
func (v value) isUnknown() bool {
	return !v.object.valid() && !v.home.of.valid() && v.shape.starts() && v.truth != zero
}

// fields returns where the fields of v are, or of what it points to, if that is known.
func (v value) fields() place {
	if !v.home.of.valid() && v.refers() && v.shape.starts() {
		return place{of: v.object}
	}
	return v.home
}

// somewhereIn returns a value for an unknown part of the memory that v refers to.
func (v value) somewhereIn() value {
	if !v.refers() {
		return value{}
	}
	return value{object: v.object, shape: within}
}

// agrees reports whether two values may be joined.
func (v value) agrees(u value) bool {
	return v.object == u.object && v.home == u.home && v.outcome == u.outcome && v.refers() == u.refers()
}

// join keeps what is true of both.
func (v value) join(u value) value {
	if v.truth != u.truth {
		v.truth = unknown
	}
	switch {
	case v.shape == u.shape:
	case !v.object.valid():
		v.shape, v.cause = atStart, nil
	default:
		v.shape, v.cause = v.shape.join(u.shape), nil
	}
	return v
}

// A truth says whether a value is its type's zero: nil, false, 0 or empty.
type truth uint8

const (
	unknown truth = iota
	zero
	nonzero
)

func (t truth) not() truth { return [...]truth{unknown, nonzero, zero}[t] }

// A place is a variable, or a field of an object. A field of a nested struct has a
// chain of names, such as ".head.buf".
type place struct {
	root   *types.Var
	of     id
	fields string
}

// then returns the place of the given fields within p.
func (p place) then(fields string) place {
	if !p.of.valid() {
		return place{}
	}
	return place{of: p.of, fields: p.fields + fields}
}

// contains reports whether the field q is p, or lies in it.
func (p place) contains(q place) bool {
	return p.of == q.of && q.root == nil && isPrefix(p.fields, q.fields)
}
