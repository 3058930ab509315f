package offheap

import "sync/atomic"

// An Owned is an off-heap T with one owner, who closes it. It remembers the
// allocator and the destructor, so it can be handed on as an [io.Closer].
//
// The Owned itself is on the Go heap. One that is dropped without Close leaks
// its block, since a pointer from Get may still be in use.
type Owned[T any] struct {
	value   atomic.Pointer[T] // nil once closed
	from    releaser
	destroy func(*T)
}

// NewOwned allocates a zeroed T from a, as [New] does. If destroy is not nil,
// Close calls it before the T is freed. It asks the same of a as [NewShared] does,
// so any goroutine may call Close, also after a [Cache] has been closed.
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
	o.from, o.destroy = concurrent(a), destroy
	return err
}

// Get returns the value, or nil once Close has been called.
func (o *Owned[T]) Get() *T { return o.value.Load() }

// Close runs the destructor and frees the value, even if the destructor panics.
// Later calls do nothing and return nil.
func (o *Owned[T]) Close() (err error) {
	p := o.value.Swap(nil)
	if p == nil {
		return nil
	}
	defer func() { err = Delete(o.from.Allocator, p) }()
	if o.destroy != nil {
		o.destroy(p)
	}
	return nil
}
