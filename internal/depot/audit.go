package depot

import (
	"fmt"
	"iter"
	"slices"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/pages"
	"github.com/offheap/offheap/slab"
)

// The functions here read every header of a class. They need the whole heap to be
// still. Only what they write needs mu, since the statistics are read at any time.

// Cached is what the caches hold of one class.
type Cached struct {
	Counts
	Blocks []uintptr // payload addresses, or for runs, pages.Refs
}

// A Census is what a walk over a class's spans finds.
type Census struct {
	SpanBytes int64
	Live      int64
	LiveBytes int64 // exact only if there are no Retired blocks
	Retired   int64
	Damaged   []Block // not yet retired

	blocks, uncarved, hidden, free int64
	freeSum                        uintptr // of the free blocks' addresses
}

func (d *Depot) allSpans() []*pages.Span {
	spans := make([]*pages.Span, len(d.spans))
	for i, ref := range d.spans {
		spans[i] = ref.Span()
	}
	return spans
}

func (d *Depot) census(spans []*pages.Span) (c Census) {
	for _, s := range spans {
		c.SpanBytes += int64(s.Size)
		if !d.class.Small() {
			c.add(runBlock(s), true)
			continue
		}
		c.uncarved += int64(s.Slab.Cap() - s.Slab.Carved())
		for id := range s.Slab.Carved() {
			b := d.block(s, id)
			c.add(b, header.Of(b.Addr).ID() == id && b.Len <= b.Cap)
		}
	}
	c.blocks += c.uncarved
	return c
}

func (c *Census) add(b Block, plausible bool) {
	c.blocks++
	switch {
	case !plausible || !b.sound():
		c.Damaged = append(c.Damaged, b)
	case b.State == header.Free:
		c.free++
		c.freeSum += b.Addr
	case b.State == Hidden:
		c.hidden++
	case b.State == retiredLive || b.State == retiredFree:
		c.Retired++
	default:
		c.Live++
		c.LiveBytes += int64(b.Len)
	}
}

// Census returns what the headers say, whatever the counts do.
func (d *Depot) Census() Census { return d.census(d.allSpans()) }

// SlabBlocks yields each block of a small class that has a header.
func (d *Depot) SlabBlocks() iter.Seq[Block] {
	return func(yield func(Block) bool) {
		for _, s := range d.allSpans() {
			for id := range s.Slab.Carved() {
				if !yield(d.block(s, id)) {
					return
				}
			}
		}
	}
}

// AdjustBytes corrects the count of live bytes.
func (d *Depot) AdjustBytes(delta int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.stats.Mapped.Bytes += delta
}

// Audit checks the class's headers, lists and counts against each other, and
// changes nothing. With damaged headers in the census, it checks no further.
func (d *Depot) Audit(cached Cached) (Census, error) {
	spans := d.allSpans()
	c := d.census(spans)
	if len(c.Damaged) > 0 {
		return c, nil
	}

	cached.Blocks = slices.Concat(cached.Blocks, d.inTrays())
	if d.class.Small() {
		if err := d.auditLists(c, spans, slices.Concat(cached.Blocks, d.stock)); err != nil {
			return c, err
		}
	}

	type counts struct{ blocks, out, live, hidden, retired int64 }
	found := counts{c.blocks, int64(len(cached.Blocks)) + c.Live + c.hidden + c.Retired, c.Live, c.hidden, c.Retired}
	kept := counts{d.blocks, d.out, d.stats.Mapped.Live() + cached.Live() - d.retiredLive, d.hidden, d.retiredFree + d.retiredLive}
	if found != kept {
		return c, fmt.Errorf("the headers add up to %+v, but the counts say %+v", found, kept)
	}
	return c, nil
}

// inTrays returns the blocks of the trays, which are closed.
func (d *Depot) inTrays() (blocks []uintptr) {
	trays := d.allTrays()
	for i := range trays {
		blocks = append(blocks, trays[i].blocks[:trays[i].len]...)
	}
	return blocks
}

// auditLists checks that each free block is either in held or on its slab's list, once.
func (d *Depot) auditLists(c Census, spans []*pages.Span, held []uintptr) error {
	check := func(addr uintptr) error {
		if _, b, v := d.inspect(addr, header.Live); v != AlreadyFree || b.Addr != addr {
			return fmt.Errorf("a free list leads to %#x, which is not a free block", addr)
		}
		c.free--
		c.freeSum -= addr
		return nil
	}
	for _, addr := range held {
		if err := check(addr); err != nil {
			return err
		}
	}
	trayed := map[*pages.Span]int32{}
	for _, addr := range d.inTrays() {
		trayed[d.pages.SpanAt(addr)]++
	}
	for _, s := range spans {
		l := s.Slab.Free
		for ; l.Len > 0; l.Pop(d.key) {
			if err := check(l.Head); err != nil {
				return err
			}
		}
		if l.Head != 0 {
			return fmt.Errorf("a free list runs on past its length, to %#x", l.Head)
		}
		if inTrays := s.InTrays.Load(); !s.Pinned && (inTrays != trayed[s] || inTrays == s.Out) {
			return fmt.Errorf("the slab at %#x has %d blocks out and %d in trays, and counts %d there", s.Base, s.Out, trayed[s], inTrays)
		}
		if s.Rank != rankOf(s) {
			return fmt.Errorf("the slab at %#x has rank %d, and should have %d", s.Base, s.Rank, rankOf(s))
		}
	}
	if c.free != 0 || c.freeSum != 0 {
		return fmt.Errorf("the free lists and the free blocks differ, by %d in number", c.free)
	}
	return nil
}

// Repair retires each block with a damaged header, returns them, and rebuilds the
// lists and counts from the other headers. The caches must have dropped their
// blocks of this class; cached is what they counted.
func (d *Depot) Repair(cached Counts) []Block {
	d.mu.Lock()
	defer d.unlock()
	spans := d.allSpans()
	c := d.census(spans)

	// A damaged header does not say whether its block was live, but the counts
	// say how many such blocks were.
	counted := d.stats.Mapped.Live() + cached.Live()
	unsound := c.Retired + int64(len(c.Damaged))
	owned := min(max(counted-c.Live, 0), unsound)
	fate := retiredFree
	if owned > d.retiredLive {
		fate = retiredLive
	}
	for _, b := range c.Damaged {
		header.Of(b.Addr).Init(d.key, b.ID, fate)
	}
	d.stats.Mapped.Frees += counted - c.Live - owned // not 0 only after racing frees
	d.retiredLive, d.retiredFree, d.hidden = owned, unsound-owned, c.hidden

	d.stocked.Store(true) // until the lists are whole again
	d.stock, d.out = d.stock[:0], 0
	d.withTrays((*tray).clear)
	for _, s := range spans {
		s.Slab.Free = slab.List{}
		s.InTrays.Store(0)
		d.out += int64(s.Slab.Carved())
		d.rerank(s)
		// The last block shelved may dismiss s, but only once all are read.
		for id := range s.Slab.Carved() {
			if b := d.block(s, id); b.State == header.Free {
				d.shelve(s, b.Addr)
			}
		}
	}
	return c.Damaged
}

// freeRetired records that the owner of a retired block has freed it. It needs mu.
func (d *Depot) freeRetired(s *pages.Span, id, size int) Verdict {
	header.Of(s.Slab.Block(id)).Init(d.key, id, retiredFree)
	if d.retiredLive == 0 {
		return RetiredFree
	}
	d.retiredLive--
	d.retiredFree++
	d.stats.Mapped.count(-size)
	return RetiredLive
}
