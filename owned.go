package offheap

import (
	"cmp"
	"fmt"
	"sync/atomic"

	"github.com/offheap/offheap/internal/encode"
)

// An Owned is an off-heap T with one owner, who closes it. It remembers the
// allocator and the destructor, so it can be handed on as an [io.Closer].
//
// The Owned itself is on the Go heap. One that is dropped without Close leaks
// its block, since a pointer from Get may still be in use.
type Owned[T any] struct {
	value    atomic.Pointer[T] // nil once closed
	original *Owned[T]         // a copy, which vet reports, acts through this
	from     releaser
	destroy  func(*T)
}

// NewOwned allocates a zeroed T from a, as [New] does. If destroy is not nil, Close
// calls it before the T is freed. Any goroutine may call Close, on the conditions
// that [NewShared] gives for Release, and even after a [Cache] has been closed.
func NewOwned[T any](a Allocator, destroy func(*T)) (*Owned[T], error) {
	o := new(Owned[T])
	if err := o.init(a, destroy); err != nil {
		return nil, err
	}
	return o, nil
}

func (o *Owned[T]) init(a Allocator, destroy func(*T)) error {
	p, err := New[T](a)
	o.value.Store(p)
	o.original, o.from, o.destroy = o, concurrent(a), destroy
	return err
}

// Get returns the value, or nil once Close has been called.
func (o *Owned[T]) Get() *T { return cmp.Or(o.original, o).value.Load() }

// Close runs the destructor and frees the value, even if the destructor panics.
// Later calls do nothing and return nil.
func (o *Owned[T]) Close() (err error) {
	p := cmp.Or(o.original, o).value.Swap(nil)
	if p == nil {
		return nil
	}
	defer func() { err = Delete(o.from.Allocator, p) }()
	if o.destroy != nil {
		o.destroy(p)
	}
	return nil
}

// Format prints the value as a T would be, and a closed Owned as <nil>.
func (o *Owned[T]) Format(f fmt.State, verb rune) { formatValue(f, verb, o.Get()) }

// MarshalJSON encodes what Get returns. Nesting is limited as for
// [Ptr.MarshalJSON].
func (o *Owned[T]) MarshalJSON() ([]byte, error) { return encode.JSON(o.Get()) }

// MarshalText returns the same as MarshalJSON, so that loggers show the value.
func (o *Owned[T]) MarshalText() ([]byte, error) { return o.MarshalJSON() }

// UnmarshalJSON cannot decode a value, since it has no allocator. It accepts {},
// and null if o has no value, and changes nothing. Any other input is an error.
func (o *Owned[T]) UnmarshalJSON(data []byte) error {
	return encode.Check("value of type Owned", o.Get() == nil, data)
}

// UnmarshalText does the same as UnmarshalJSON.
func (o *Owned[T]) UnmarshalText(text []byte) error { return o.UnmarshalJSON(text) }

// formatValue prints *p, through the methods of *T if fmt knows any.
func formatValue[T any](f fmt.State, verb rune, p *T) {
	if p == nil {
		fmt.Fprint(f, nil)
		return
	}
	switch format := fmt.FormatString(f, verb); any(p).(type) {
	case fmt.Formatter, fmt.Stringer, error:
		fmt.Fprintf(f, format, p)
	default:
		fmt.Fprintf(f, format, *p)
	}
}
