package lifetime

import (
	"go/ast"
	"go/token"
	"go/types"
	"strings"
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

// An outcome lists what a call did on condition that it succeeded, which its last
// result tells. Until that is examined, the state is that of success.
type outcome struct {
	born, ended id
	spoilt      id // it ended if the call failed
	by          event
	how         effect    // by which it ended
	emptied     token.Pos // the call, if it ended what an argument owns
	isOK        bool      // the result is true on success, and not a nil error
}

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

// An id names an object by where it first appeared. The age tells apart those
// from different rounds of a loop.
type id struct {
	pos  token.Pos
	age  int
	path string // of its origin, if it was found in a field of the parameter at pos
}

func (i id) valid() bool { return i.pos.IsValid() }

// An event is a call, or a statement, that did something to an object.
type event struct {
	pos  token.Pos
	name string
}

// theDeferred goes before the name of a deferred call.
const theDeferred = "the deferred "

func (e event) isDeferred() bool { return strings.HasPrefix(e.name, theDeferred) }

func (e event) happened() bool { return e.pos.IsValid() }

// An exposure is where an object went that may outlast it.
type exposure struct {
	event
	how effect     // shares, publishes or lodges, if callers should know
	by  ast.Node   // the statement or call that gave it to a goroutine
	in  *types.Var // the variable that it is stored under
}

// An object is memory with a lifetime, or a struct that may hold some.
type object struct {
	kind  kind
	name  string        // of the first variable to hold it
	call  *ast.CallExpr // that made it
	size  int64         // in bytes, if that is a constant
	debt  debt
	lease lease
	scope ast.Node // of a lease for a callback: the literal, or the range statement

	origin  origin // if the caller passed it
	foundAt place  // if it stands for whatever was there
	batch   id     // the first object that the same call made
	private bool   // no other code can reach its fields
	sole    bool   // the struct that holds it has no other references
	inField bool   // it came in a struct
	inSight bool   // other code may have taken it from its field
	mixed   bool   // it may be on the Go heap, and nothing since has asked

	owner   id     // the arena, mark or container that it ends with
	inArena bool   // so freeing it does nothing
	source  source // where a block came from
	top     id     // an arena's innermost mark

	born, ended event
	withOwner   bool  // it ended because its owner did, or changed
	spared      event // a failed call that would have ended it
	exposed     exposure
	endedBy     effect
	endedVia    *types.Var // the variable that the call named
	unrefd      bool       // a reference was dropped, though there may be others

	emptied bool // all that it owned has ended
	doubted bool // this path may not exist, as far as the object goes
}

// isIdle reports whether nothing is known to have happened to o.
func (o object) isIdle() bool {
	return !o.born.happened() && !o.ended.happened() && !o.spared.happened() && !o.exposed.happened() && !o.emptied && !o.unrefd
}

func (o object) isClosedAccount() bool { return o.kind == account && o.ended.happened() }

// agrees reports whether the same has happened to both.
func (o object) agrees(p object) bool {
	return o.debt == p.debt && o.kind == p.kind && o.source == p.source && o.owner == p.owner && o.top == p.top &&
		o.ended.happened() == p.ended.happened() && o.withOwner == p.withOwner &&
		o.spared.happened() == p.spared.happened() && o.exposed == p.exposed && o.unrefd == p.unrefd && o.origin == p.origin
}

// A kind is a kind of object.
type kind uint8

const (
	noKind    kind = iota
	block          // bytes, or a typed slice
	typed          // from New or a pool
	owned          // closed, not freed
	counted        // it has a reference count
	arena          // or an arena's pool
	mark           // it owns what its arena allocates after it
	container      // or a kv cache
	view           // of a container
	account        // it outlasts its blocks, since Close fails while it has any
	reservation
	record  // a struct, which matters only for its fields
	dropped // a result that the caller must keep, and did not
)

// A debt says whether the function must release an object.
type debt uint8

const (
	noDebt debt = iota
	// maybeOwed is for an unknown Allocator, which may be an arena. It counts
	// if the function frees the object on some other path.
	maybeOwed
	owed
)

// A lease says when borrowed memory goes back, unseen by the function.
type lease uint8

const (
	noLease lease = iota
	forRequest
	forCallback
)
