package sanitizer

import (
	"errors"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/fallback"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/pages"
)

// A home is where a backing came from.
type home uint8

const (
	inDepot home = iota
	inPages
	inGoHeap
)

var errTooLarge = errors.New("with its red zones the block is over the largest size")

// back gives b a backing for r, from the best source that has one. Only the first
// dirty of the user's bytes may differ from zero.
func (s *Sanitizer) back(b *block, r Request, found *Findings) (dirty int, err error) {
	if s.cfg.GoHeap {
		if err = backWithGoHeap(b, r, &s.goHeap); err != nil && s.heap.Limit != 0 {
			err = pages.ErrLimit
		}
	} else {
		dirty, err = s.backOffHeap(b, r, found)
		// The oldest blocks go first, and only until one has made room.
		evicting := err != nil && s.worthEvicting(r)
		for evicting && err != nil && !errors.Is(err, depot.ErrDamaged) && s.evictMapped(found) {
			dirty, err = s.backOffHeap(b, r, found)
		}
	}
	if err == nil || errors.Is(err, depot.ErrDamaged) {
		return dirty, err
	}
	if r.NoFallback {
		return 0, &Shortage{err, fallback.ErrUnwanted}
	}
	if refused := backWithGoHeap(b, r, s.heap.Fallback); refused != nil {
		return 0, &Shortage{err, refused}
	}
	return 0, nil
}

// backOffHeap tries for a guard page first, where the level wants one.
func (s *Sanitizer) backOffHeap(b *block, r Request, found *Findings) (dirty int, err error) {
	if s.cfg.Level == debug.Guard {
		if dirty, ok := s.backWithPages(b, r, true); ok {
			return dirty, nil
		}
	}
	return s.backWithDepot(b, r, found)
}

// BackingSize returns the size to preallocate in place of n, so that requests
// for n bytes find their backings.
func (s *Sanitizer) BackingSize(n int) int {
	return min(s.backingSize(Request{Size: n, Align: header.Size, Class: depot.ClassOf(n)}), mem.MaxSize)
}

// backingSize returns how much to ask of a depot for r. Requests that share a
// class get backings that do.
func (s *Sanitizer) backingSize(r Request) int {
	need := r.tightSize()
	if r.Class >= depot.FirstHuge {
		return need
	}
	// In a static pool no class may use the blocks of another. Three classes up is
	// one to one, and always has room for the overhead.
	if up := r.Class + overhead/header.Size; s.heap.Static && up < depot.FirstPaged {
		return max(need, up.Size())
	}
	return max(need, r.Class.Size()+overhead)
}

// tightSize returns the size of a backing that fits r at any multiple of 16.
func (r Request) tightSize() int { return r.Size + r.Align - header.Size + overhead }

// place lays r out in a backing, at least lead bytes from its start.
func (b *block) place(r Request, h home, base uintptr, extent int, lead uintptr) {
	b.home, b.base, b.extent = h, base, extent
	b.addr = mem.RoundUp(base+lead, uintptr(r.Align))
	b.end = min(base+uintptr(extent), b.addr+uintptr(r.Size)+maxZone)
}

// dirtyPart returns how many of r's bytes lie in the first dirty of b's backing.
func (b *block) dirtyPart(r Request, dirty int) int {
	return min(max(dirty-int(b.addr-b.base), 0), r.Size)
}

func (s *Sanitizer) backWithDepot(b *block, r Request, found *Findings) (dirty int, err error) {
	size := s.backingSize(r)
	if size > mem.MaxSize {
		return 0, errTooLarge
	}
	class := depot.ClassOf(size)
	base, dirty, err := s.heap.Depots[class].Alloc(size, depot.Hidden)
	if err != nil {
		if errors.Is(err, depot.ErrDamaged) {
			found.Classes = append(found.Classes, class)
		}
		return 0, err
	}
	b.place(r, inDepot, base, size, front)
	return b.dirtyPart(r, dirty), nil
}

func backWithGoHeap(b *block, r Request, t *fallback.Table) error {
	if err := t.Admit(r.Size, r.Align); err != nil {
		return err
	}
	const extraZone = 64 // on each side, since the neighbours there may hold pointers
	backing := fallback.Make(r.tightSize()+2*extraZone, header.Size)
	b.place(r, inGoHeap, mem.Addr(backing), len(backing), front+extraZone)
	b.keepAlive, b.admitted = &backing[0], t
	return nil
}

// backWithPages puts the block at the end of a run of pages, as close to its guard
// page as its alignment allows. It reports false if it lacks the pages or a guard.
func (s *Sanitizer) backWithPages(b *block, r Request, guarded bool) (dirty int, ok bool) {
	if r.Size > mem.MaxSize-overhead {
		return 0, false
	}
	page := s.heap.Pages.PageSize()
	tail, closed := mem.RoundUp(r.Size+minZone, r.Align), 0
	if guarded {
		tail, closed = mem.RoundUp(r.Size, r.Align), page
	}
	open := mem.RoundUp(front+tail, page)
	if !s.canSpare(open+closed, guarded) || guarded && !s.guards.available() {
		return 0, false
	}

	run, dirty, err := s.heap.Pages.Alloc(open + closed)
	if err != nil {
		return 0, false
	}
	if guarded {
		if b.guard, ok = s.guards.raise(run.Base+uintptr(open), page); !ok {
			s.heap.Pages.Free(run)
			return 0, false
		}
	}
	s.runBytes += int64(run.Size)
	b.home, b.run, b.guarded, b.base, b.extent = inPages, run, guarded, run.Base, int(run.Size)
	b.end = run.Base + uintptr(open)
	b.addr = b.end - uintptr(tail)
	return b.dirtyPart(r, dirty), true
}

// canSpare reports whether n bytes may go to a run of pages. Guard pages are
// wasteful, so they leave half of a bounded heap to blocks that are packed.
func (s *Sanitizer) canSpare(n int, guarded bool) bool {
	switch h := &s.heap; {
	case h.Static:
		return !guarded && h.Pages.Usage().Idle-int64(n) >= h.Headroom/2
	case guarded:
		return s.guarded.Load() < int64(s.cfg.MaxGuarded) && h.Pages.Spare()-int64(n) >= h.Limit/2
	default:
		return true
	}
}

// release returns the backing of b, which is no longer watched, to the heap.
func (s *Sanitizer) release(b *block, found *Findings) {
	switch b.home {
	case inDepot:
		// If a repair has retired the backing already, there is nothing left to do.
		class := depot.ClassOf(b.extent)
		if _, v := s.heap.Depots[class].Free(b.base, depot.Hidden, 0); v == depot.Damaged {
			found.Classes = append(found.Classes, class)
		}
	case inPages:
		withdraw(b)
		if err := s.guards.lift(b.guard, b.base, b.extent); err != nil {
			s.stuck, s.whyStuck = append(s.stuck, b), err
			return
		}
		s.guards.refund(&b.guard)
		s.runBytes -= int64(b.extent)
		s.heap.Pages.Free(b.run)
	}
	s.blocks.recycle(b)
}
