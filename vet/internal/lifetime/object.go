package lifetime

import (
	"go/ast"
	"go/token"
	"go/types"
	"strings"
)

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
	call event      // that did it, unless it failed
	how  effect     // shares, publishes or lodges, if callers should know
	by   ast.Node   // the statement or call that gave it to a goroutine
	in   *types.Var // the variable that it is stored under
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

	doomed  bool // every path allocates it, and defers its free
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
