package pool

import (
	"unsafe"

	"github.com/offheap/offheap/internal/cache"
	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/quota"
)

// A route is the way into a pool: a Cache's, or if zero, the processor's.
type route struct {
	local *cache.Local
	shard *quota.Shard
}

func (p *Pool) getSlow(r route) (obj unsafe.Pointer, err error) {
	taken := p.count.Take(r.shard, 1)
	switch {
	case taken.Closed:
		return nil, errs.ErrClosed
	case taken.Refuser != nil:
		p.failed.Add(1)
		return nil, p.full
	}
	defer func() {
		if obj == nil { // also if OnFault or Construct does not return
			p.count.Undo(r.shard, taken)
		}
	}()
	addr, exhausted, err := p.owner.Alloc(r.local, p.size)
	if exhausted {
		p.failed.Add(1)
	} else if err == nil && p.hooks.Construct != nil {
		err = p.construct(r, addr)
	}
	if err != nil {
		return nil, err
	}
	return mem.Pointer(addr), nil
}

// construct runs the hook on a new object, and frees that unless the hook returns nil.
func (p *Pool) construct(r route, addr uintptr) error {
	marked, constructed := p.inHook.add(addr), false
	defer func() {
		if marked {
			p.inHook.remove(addr)
		}
		if !constructed {
			_ = p.owner.Free(r.local, addr, p.size, func() {}) // any damage that the hook did goes to OnFault
		}
	}()
	err := p.hooks.Construct(mem.Pointer(addr))
	constructed = err == nil
	return err
}

func (p *Pool) putSlow(r route, obj unsafe.Pointer) (err error) {
	addr := uintptr(obj)
	switch {
	case obj == nil:
		return nil
	case p.inHook == nil:
		return p.put(r, addr)
	case !p.inHook.add(addr):
		return p.owner.Heap.Report(inHookReport(addr, p.size))
	}
	// The object is freed even if Destroy does not return.
	defer func() {
		p.inHook.remove(addr)
		err = p.put(r, addr)
	}()
	if p.hooks.Destroy != nil && !p.closed.Load() && p.owner.Owns(r.local, addr) {
		p.hooks.Destroy(obj)
	}
	return nil
}

func (p *Pool) put(r route, addr uintptr) error {
	if p.closed.Load() { // its state may be another pool's
		return errs.ErrClosed
	}
	return p.owner.Free(r.local, addr, p.size, func() { p.count.Give(r.shard, 1) })
}

// zeroed clears the first n bytes of the slab block at addr, and returns it. Up to 64 are cleared
// with neither a call nor a branch, by four stores that may overlap. The block has room for
// those, since its size is a multiple of 16.
func zeroed(addr uintptr, n int) unsafe.Pointer {
	p := mem.Pointer(addr)
	if n > 64 {
		clear(unsafe.Slice((*byte)(p), n))
		return p
	}
	last := (n - 1) & 48
	second := last >> 1 & 16
	*(*[16]byte)(p) = [16]byte{}
	*(*[16]byte)(unsafe.Add(p, second)) = [16]byte{}
	*(*[16]byte)(unsafe.Add(p, last-second)) = [16]byte{}
	*(*[16]byte)(unsafe.Add(p, last)) = [16]byte{}
	return p
}
