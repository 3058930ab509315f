package pages

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"slices"

	"github.com/offheap/offheap/internal/mem"
)

// regionSize returns the size for a new region that must hold n bytes: that of all
// before it, within bounds. A run grows in place only inside its region, so where
// address space is neither scarce nor real memory, it gets plenty.
func (h *Heap) regionSize(n uintptr) uintptr {
	u, limit := h.Usage(), h.cfg.Limit&^int64(h.page-1)
	if runtime.GOARCH != "wasm" && !h.cfg.KeepRegions {
		return max(2*n, uintptr(min(max(u.Reserved, 64<<20, limit), 4<<30)))
	}
	size := int64(n + n/8)
	if h.cfg.KeepRegions {
		// Regions never merge. If much lies unused in others that were too small, a block is
		// probably growing. With sizes that double, it leaves behind less than its last.
		if size = max(size, min(2*int64(n), limit)); 2*(u.Reserved-u.Committed) >= int64(n) {
			size = 2 * int64(n)
		}
	}
	size = max(min(size, mem.MaxSize), min(max(u.Reserved, 1<<20), 64<<20))
	return max(n, mem.RoundUp(uintptr(size), h.page))
}

// frugalSize returns the largest size for a new region that must hold n bytes, in a process
// that may have only so much address space. The Go heap dies without some. So beyond what
// its limit needs, a heap takes little at a time, and a multiple of n, which wastes none.
func (h *Heap) frugalSize(n uintptr, addressLimit int64) int64 {
	const shares = 64
	if left := h.cfg.Limit&^int64(h.page-1) - h.Usage().Reserved; left >= int64(n) {
		return left
	}
	return int64(n) * max(addressLimit/shares/int64(n), 1)
}

// wastesAddressSpace reports whether address space is limited, and size bytes would need
// a new region while an old one is empty. It needs osMu.
func (h *Heap) wastesAddressSpace(size uintptr) bool {
	h.mu.Lock()
	fits := h.released.fit(size) != nil
	h.mu.Unlock()
	return !fits && h.emptyRegionBytes() > 0 && h.cfg.OS.AddressLimit() != 0
}

// emptyRegionBytes returns the size of the regions that shrink would unmap. It needs osMu.
func (h *Heap) emptyRegionBytes() (n int64) {
	if h.cfg.KeepRegions {
		return 0
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, r := range *h.regions.Load() {
		s := h.SpanAt(r.base)
		for s != nil && s.state != used {
			s = h.after(s)
		}
		if s == nil {
			n += int64(r.size)
		}
	}
	return n
}

// A region is one reservation.
type region struct{ base, size uintptr }

func (r region) last() uintptr { return r.base + r.size - 1 }

// Contains reports whether addr lies in one of the heap's regions.
func (h *Heap) Contains(addr uintptr) bool {
	_, ok := h.regionOf(addr)
	return ok
}

func (h *Heap) regionOf(addr uintptr) (region, bool) {
	if r, ok := h.regionFrom(addr); ok && r.base <= addr {
		return r, true
	}
	return region{}, false
}

// regionFrom returns the first region that ends after addr.
func (h *Heap) regionFrom(addr uintptr) (region, bool) {
	all := *h.regions.Load()
	i, _ := slices.BinarySearchFunc(all, addr, func(r region, addr uintptr) int { return cmp.Compare(r.last(), addr) })
	if i == len(all) {
		return region{}, false
	}
	return all[i], true
}

// IdleAt reports whether addr lies in memory that is committed and free. It
// walks a whole region, so it suits only the explaining of a fault.
func (h *Heap) IdleAt(addr uintptr) bool {
	h.osMu.Lock()
	defer h.osMu.Unlock()
	r, ok := h.regionOf(addr)
	if !ok {
		return false
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	s := h.SpanAt(r.base)
	for addr-s.Base >= s.Size {
		s = h.SpanAt(s.end())
	}
	return s.state == idle
}

// reserve asks the OS for a region of at least least bytes. It needs osMu.
func (h *Heap) reserve(least uintptr) (region, error) {
	size := h.regionSize(least)
	if limit := h.cfg.OS.AddressLimit(); limit != 0 {
		size = uintptr(min(int64(size), h.frugalSize(least, limit)))
	}
	base, err := h.cfg.OS.Reserve(size)
	for err != nil && size > least {
		size = max(least, size/8&^(h.page-1))
		base, err = h.cfg.OS.Reserve(size)
	}
	if err != nil {
		return region{}, fmt.Errorf("reserve %d bytes: %w", size, err)
	}
	return region{base, size}, nil
}

// addRegion makes r part of the heap, and returns the span that covers it, in no set.
// It needs osMu.
func (h *Heap) addRegion(r region) *Span {
	regions := append(slices.Clone(*h.regions.Load()), r)
	slices.SortFunc(regions, func(a, b region) int { return cmp.Compare(a.base, b.base) })
	h.regions.Store(&regions)
	h.lastRegion++
	h.mu.Lock()
	defer h.mu.Unlock()
	h.usage.Reserved += int64(r.size)
	s := h.newSpan(r.base, r.size, h.lastRegion)
	h.markEnds(s)
	return s
}

// unmapEmpty unmaps the regions that are wholly released. It needs osMu, which
// keeps them so.
func (h *Heap) unmapEmpty() error {
	if h.frozen || h.cfg.KeepRegions {
		return nil
	}
	return h.unmap(func(r region, first *Span) bool { return first.state == released && first.Size == r.size })
}

// Close unmaps every region, used or not. A region that the OS refuses stays
// accounted for, and another Close tries again.
func (h *Heap) Close() error {
	h.osMu.Lock()
	defer h.osMu.Unlock()
	h.frozen = true
	return h.unmap(func(region, *Span) bool { return true })
}

// unmap unmaps the chosen regions. It needs osMu.
func (h *Heap) unmap(chosen func(r region, first *Span) bool) (err error) {
	for _, r := range *h.regions.Load() {
		h.mu.Lock()
		ok := chosen(r, h.SpanAt(r.base))
		h.mu.Unlock()
		if !ok {
			continue
		}
		// Disown the range first: once unmapped, it may be anyone's.
		all := h.regions.Load()
		rest := slices.DeleteFunc(slices.Clone(*all), func(other region) bool { return other == r })
		h.regions.Store(&rest)
		if osErr := h.cfg.OS.Unmap(r.base, r.size); osErr != nil {
			h.regions.Store(all)
			err = errors.Join(err, fmt.Errorf("unmap %d bytes: %w", r.size, osErr))
			continue
		}
		h.forget(r)
	}
	return err
}

// forget drops the spans of an unmapped region, and the leaves that no other region shares.
func (h *Heap) forget(r region) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for addr := r.base; addr-r.base < r.size; {
		s := h.SpanAt(addr)
		addr = s.end()
		if s.state != released {
			h.addCommitted(-int64(s.Size))
		}
		if s.state != used {
			h.remove(s)
		} else {
			h.held.Add(-int64(s.Size))
		}
		h.dropSpan(s)
	}
	for key := r.base >> leafBits; key <= r.last()>>leafBits; key++ {
		if other, ok := h.regionFrom(key << leafBits); !ok || other.base>>leafBits > key {
			h.dropLeaf(key)
		}
	}
	delete(h.smallPaged, r)
	h.usage.Reserved -= int64(r.size)
}
