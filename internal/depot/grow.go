package depot

import (
	"math"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/pages"
	"github.com/offheap/offheap/slab"
)

// minGap is the least idle memory that is worth a slab of less than full size, in a
// heap that has room to grow instead.
const minGap = 32 << 10

// grow returns a slab with a free block: a new one, unless another goroutine opens
// one first. The caller must use it, since only a block's return frees a slab. It
// unlocks mu while it waits for the page heap.
func (d *Depot) grow() (*pages.Span, error) {
	d.unlock()
	d.growMu.Lock()
	defer d.growMu.Unlock()
	d.mu.Lock()
	if s := d.best(); s != nil {
		return s, nil
	}
	blocks := d.blocks
	d.growing = true
	d.unlock()

	least := mem.RoundUp(d.stride, d.pages.PageSize())
	size := d.slabSize(least, blocks)
	s, _, err := d.pages.Alloc(size)
	if err != nil && size > least {
		s, _, err = d.pages.Alloc(least)
	}
	if err == nil {
		d.pages.Prefault(s)
	}

	d.mu.Lock()
	if d.growing = false; err == nil {
		d.addSlab(s, int(s.Size)/d.stride)
	} else if s = d.best(); s == nil {
		return nil, err
	}
	return s, nil
}

// slabSize returns the size for a new slab, in a class that has so many blocks. Each slab
// wastes part of a page, and the newest is partly unused. The sum is least if slabs grow,
// from least up to the class's size, as the square root of its bytes. They shrink to fit
// under the limit, or into a gap that others left.
func (d *Depot) slabSize(least int, blocks int64) int {
	stride := int64(d.stride)
	ideal := int64(math.Sqrt(8 * float64(d.pages.PageSize()) * float64(blocks*stride)))
	size := min(ideal/stride*stride, int64(slab.Class(d.class).SlabSize()), d.pages.Spare())
	// At the limit, the only other way to more than the gap is through the OS.
	if gap, room := d.pages.Gaps(); gap < size && (gap >= minGap || room < size && gap >= int64(least)) {
		size = gap - gap%int64(d.stride)
	}
	return max(int(size), least)
}

func (d *Depot) preallocSlabs(count int) error {
	const maxSlab = 2 << 20
	for count > 0 {
		n := min(count, maxSlab/d.stride, slab.MaxBlocks)
		s, err := d.pages.AllocPinned(n * d.stride)
		if err != nil {
			return err
		}
		d.mu.Lock()
		d.addSlab(s, n)
		d.unlock()
		count -= n
	}
	return nil
}

func (d *Depot) addSlab(s *pages.Span, blocks int) {
	s.Slab = slab.New(s.Base, slab.Class(d.class), blocks)
	s.InTrays.Store(0)
	d.adopt(s, blocks)
	d.rerank(s)
}
