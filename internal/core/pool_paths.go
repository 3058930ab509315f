package core

import (
	"unsafe"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/proc"
)

// The slow paths of a pool.

func (p *Pool) getSlow(r route) (unsafe.Pointer, error) {
	p.welcome(r)
	addr, err := p.get(&r)
	if err != nil {
		return nil, err
	}
	obj := mem.Pointer(addr)
	if p.hooks.Construct != nil {
		if err := p.construct(r, obj); err != nil {
			return nil, err
		}
	}
	p.countGet(r)
	return obj, nil
}

// construct runs the hook on a new object, and frees that unless the hook returns nil.
func (p *Pool) construct(r route, obj unsafe.Pointer) error {
	addr, constructed := uintptr(obj), false
	marked := p.inHook.add(addr)
	defer func() {
		if marked {
			p.inHook.remove(addr)
		}
		if !constructed {
			_ = p.put(r, addr) // any damage that the hook did goes to OnFault
		}
	}()
	err := p.hooks.Construct(obj)
	constructed = err == nil
	return err
}

func (p *Pool) putSlow(r route, obj unsafe.Pointer) (err error) {
	p.welcome(r)
	addr := uintptr(obj)
	switch {
	case obj == nil:
		return nil
	case p.inHook == nil:
		return p.put(r, addr)
	case !p.inHook.add(addr):
		return p.heap.Report(inHookReport(addr, p.size))
	}
	// The object is freed even if Destroy does not return.
	defer func() {
		p.inHook.remove(addr)
		err = p.put(r, addr)
	}()
	if p.hooks.Destroy != nil && p.isOut(r, addr) {
		p.hooks.Destroy(obj)
	}
	return nil
}

// reserve counts one more object as out, or says why there may not be one.
func (p *Pool) reserve(r *route) error {
	pass, err := p.heap.gate.enter() // keeps Close out
	if err != nil {
		return err
	}
	defer pass.leave()
	switch {
	case p.closed.Load():
		return ErrClosed
	case p.quota == nil:
		p.withShard(*r, p.credits.take)
	default:
		var ok bool
		if ok, r.fresh = p.quota.take(proc.Current()); !ok {
			p.failed.Add(1)
			return p.full
		}
	}
	return nil
}

// unreserve undoes reserve.
func (p *Pool) unreserve(r route) {
	switch {
	case p.quota == nil:
		p.withShard(r, p.credits.give)
	case r.fresh: // its object was never handed out
		p.quota.permits.Add(-1)
	case r.shard != nil:
		r.shard.tray.gives.Add(1)
	default:
		p.quota.tray(proc.Current()).gives.Add(1)
	}
}

// get returns a zeroed object, which is not yet counted as handed out.
func (p *Pool) get(r *route) (addr uintptr, err error) {
	if err := p.reserve(r); err != nil {
		return 0, err
	}
	defer func() {
		if addr == 0 { // also if OnFault panics
			p.unreserve(*r)
		}
	}()
	b, err := p.heap.allocSlow(&request{n: p.size, zero: true, owner: p.owner, cache: r.local})
	if isExhausted(err) {
		p.failed.Add(1)
	}
	return mem.Addr(b), err
}

// countGet follows a get whose object is handed out.
func (p *Pool) countGet(r route) {
	p.withShard(r, func(s *poolShard) {
		if s != nil {
			s.gets++
		} else {
			p.gets.Add(1)
		}
	})
	p.credits.notePeak()
}

func (p *Pool) put(r route, addr uintptr) error {
	if p.closed.Load() {
		return ErrClosed
	}
	var f findings
	freed, err := p.heap.free(release{addr: addr, sizeHint: p.size, owner: p.owner, cache: r.local}, &f)
	if freed {
		p.unreserve(r)
	}
	p.heap.tell(&f)
	return err
}

// isOut reports whether addr is an object that the pool handed out.
func (p *Pool) isOut(r route, addr uintptr) bool {
	if p.closed.Load() {
		return false
	}
	l := p.heap.caches.Lease(r.local)
	ok := l.Local != nil && p.heap.classAt(addr).Small() && depot.HasHeader(addr) && header.Of(addr).State(l.Key) == p.owner
	l.End()
	if !ok {
		_, _, verdict, _ := p.heap.lookUp(addr, p.owner)
		ok = verdict == depot.OK
	}
	return ok
}
