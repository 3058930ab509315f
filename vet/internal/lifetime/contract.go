package lifetime

import (
	"go/types"
	"slices"
	"strings"
)

// A contract says what a function does with its arguments, and what it returns.
type contract struct {
	Params []effect // the receiver first
	Fields []fieldEffect
	Result result  // the first one
	Stores []store // all else that it leaves behind

	Marks, Clears, Checks []string // sorted; see flags
	Lowers                lowering
	Opaque                bool // it runs code that cannot be followed
	Waits                 bool // for another goroutine, perhaps
}

// A fieldEffect is an effect on what a field of an argument holds.
type fieldEffect struct {
	Of     origin
	Kind   kind
	Effect effect
}

// An outlet is where a function can leave a value: in a field of an argument, in a
// result, or inside a new struct that it leaves in either.
type outlet struct {
	To     origin
	Result int    // its index, unless To is valid
	Inside string // a path, like an origin's
}

func (o outlet) parent() outlet {
	o.Inside = o.Inside[:max(0, strings.LastIndex(o.Inside, "/"))]
	return o
}

// A store says what is left in an outlet.
type store struct {
	At        outlet
	Value     result
	Perhaps   bool // the field may be left as it was
	OnSuccess bool // it may be, if the function fails
}

func (*contract) AFact() {}

// An effect is a set of things that a function does with an argument.
type effect uint32

const (
	reads      effect = 1 << iota // or writes
	keeps                         // it may store the argument, or release it on some paths
	frees                         // always, and a second time is a fault
	consumes                      // frees it, unless the function fails
	moves                         // frees it, and leaves it to the caller if the function fails
	relocates                     // with moves: the result takes its place, even if the function fails
	closes                        // and a second time is harmless
	empties                       // it ends what the argument owns
	retains                       // it adds a reference
	unrefs                        // it drops one
	needsNil                      // it returns only if this error is nil
	needsError                    // a test fails unless this error is set
	opens                         // it may store the argument's fields, or release them
	alters                        // it may assign any of them
	spoils                        // it frees the argument on some paths that fail, and on no others
	lenient                       // with frees or consumes: it tells blocks from other memory
	optional                      // with lenient: a flag in the struct may say that the block is another's
	shares                        // it gives the argument to a goroutine, and does not wait
	publishes                     // it stores the argument in a global
	lodges                        // it stores the argument in a map or slice of its receiver
	finalizes                     // it asks the collector to watch the argument

	ends       = frees | consumes | moves | closes | unrefs
	unknowable = reads | keeps | opens | alters
)

// A result describes a new object, or with Alias, a part of an argument. The zero
// result knows nothing.
type result struct {
	Kind     kind
	Serial   int // the same in all of a contract's results that are the same object
	Alias    bool
	From     origin // the allocator, the owner, or what it is an alias of
	FromKind kind
	Shape    shape
	Debt     debt // that of a heap or an unknown Allocator; an arena makes it none
	Lease    lease
	Zero     bool // it is nil, or empty
	Vital    bool // dropping it loses data
	Appends  bool // with Alias: as the built-in append does
	Unsure   bool // some paths give memory on the Go heap instead
	Mixed    bool // with Unsure: and not for want of an allocator
}

// isNew reports whether r describes memory that the function allocates or borrows.
func (r result) isNew() bool { return r.Kind != noKind && r.Kind != record && !r.Alias }

// first is the origin of a function's receiver, or if it has none, its first parameter.
var first = origin{Input: 1}

// uniform returns a contract that gives each parameter the same effect.
func uniform(sig *types.Signature, e effect) *contract {
	return &contract{Params: slices.Repeat([]effect{e}, len(inputs(sig)))}
}
