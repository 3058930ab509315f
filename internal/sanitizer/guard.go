package sanitizer

import "sync/atomic"

// OS is what guard pages need of the operating system. Ranges are whole pages of
// committed memory.
type OS interface {
	// Protect makes every access to a range fault, and may split its mapping.
	Protect(addr, n uintptr) error
	// Unprotect undoes Protect, on any pages of the range that have it.
	Unprotect(addr, n uintptr) error

	// HasGuardMarkers reports whether the next two work. MarkGuard may still refuse a
	// range, as Linux does if it is locked.
	HasGuardMarkers() bool
	// MarkGuard is like Protect, but splits no mapping and discards the contents.
	MarkGuard(addr, n uintptr) error
	// UnmarkGuard undoes MarkGuard, on any pages of the range that have it.
	UnmarkGuard(addr, n uintptr) error
}

// maxProtected bounds the blocks that all heaps together guard with Protect. Each
// costs two mappings, so they take a quarter of the 65,530 that Linux allows.
const maxProtected = 8192

var protected atomic.Int64

// A guard records the means by which parts of one backing are inaccessible.
type guard struct{ marked, protected bool }

// guards makes one heap's guards.
type guards struct {
	os        OS
	protected int64 // its share of the process's count
}

// available reports whether one more block is likely to get a guard.
func (gs *guards) available() bool { return protected.Load() < maxProtected || gs.os.HasGuardMarkers() }

// raise returns a new guard on the page at addr, or false if the OS gives none.
func (gs *guards) raise(addr uintptr, page int) (g guard, ok bool) {
	if gs.os.HasGuardMarkers() && gs.os.MarkGuard(addr, uintptr(page)) == nil {
		return guard{marked: true}, true
	}
	if !gs.protect(&g, addr, page) {
		gs.refund(&g)
	}
	return g, g.protected
}

// extend makes g cover n more bytes at addr, and reports whether it could. If not, it may
// cover some of them.
func (gs *guards) extend(g *guard, addr uintptr, n int) bool {
	return g.marked && gs.os.MarkGuard(addr, uintptr(n)) == nil || gs.protect(g, addr, n)
}

func (gs *guards) protect(g *guard, addr uintptr, n int) bool {
	if !g.protected {
		if protected.Add(1) > maxProtected {
			protected.Add(-1)
			return false
		}
		g.protected = true
		gs.protected++
	}
	return gs.os.Protect(addr, uintptr(n)) == nil
}

// lift makes n of the bytes that g may cover accessible.
func (gs *guards) lift(g guard, addr uintptr, n int) error {
	if g.protected {
		if err := gs.os.Unprotect(addr, uintptr(n)); err != nil {
			return err
		}
	}
	if g.marked {
		return gs.os.UnmarkGuard(addr, uintptr(n))
	}
	return nil
}

// refund stops counting a guard that covers nothing.
func (gs *guards) refund(g *guard) {
	if g.protected {
		gs.protected--
		protected.Add(-1)
	}
	*g = guard{}
}

// refundAll is for a heap that is about to unmap its memory.
func (gs *guards) refundAll() {
	protected.Add(-gs.protected)
	gs.protected = 0
}
