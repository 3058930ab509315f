// Package index is a hash table from hashes to places, off heap, for one writer at a time
// and any number of readers that take no lock.
//
// It is made of small pages, and a directory that gives the page for each range of
// positions. A page that fills splits in two, and two that are nearly empty merge, so no
// change takes longer than a few hundred entries do.
//
// An entry keeps its slot but for such a change. Whatever could make a reader miss an entry,
// or use a page that is gone, is done after the version has changed. So a reader notes the
// version first, and starts again if that is not the same when it is about to trust what
// it has read.
package index

import (
	"iter"
	"sync/atomic"

	"github.com/offheap/offheap/internal/mem"
)

// An Owner knows the entries at an index's places.
type Owner interface {
	HashAt(Place) Hash
	// Prefetch is a hint that HashAt will follow.
	Prefetch(Place)
	// RetirePage takes back a page that readers may still be using.
	RetirePage(Page)
}

// An Index is empty, and has no page, until Grow.
type Index struct {
	version   atomic.Uint64
	directory atomic.Pointer[directory] // nil while there is no page
	_         [64]byte                  // readers load the fields above, and writes change those below

	owner        Owner
	count, pages int
}

// A directory has a cell for each value of a position's leading bits. A page has a run of
// cells whose length is a power of two, and which starts at a multiple of that.
type directory struct {
	shift uint8 // from a position to its cell
	pages []atomic.Uintptr

	// Only the writer uses these.
	widths []uint8  // the page has 1<<width cells
	counts []uint16 // of the page's entries, in its first cell
}

func newDirectory(shift uint8) *directory {
	n := Positions >> shift
	return &directory{shift, make([]atomic.Uintptr, n), make([]uint8, n), make([]uint16, n)}
}

// A span is a page's run of cells.
type span struct {
	*directory
	first int
	width uint8
}

func (d *directory) spanAt(position uint32) span {
	cell := int(position >> d.shift)
	return span{d, cell >> d.widths[cell] << d.widths[cell], d.widths[cell]}
}

func (s span) page() Page     { return Page(s.pages[s.first].Load()) }
func (s span) count() *uint16 { return &s.counts[s.first] }
func (s span) start() uint32  { return uint32(s.first) << s.shift }
func (s span) end() uint32    { return uint32(s.first+1<<s.width) << s.shift }

// assign gives the span's cells to p.
func (s span) assign(p Page, count uint16) {
	for cell := s.first; cell < s.first+1<<s.width; cell++ {
		s.widths[cell] = s.width
		s.pages[cell].Store(uintptr(p))
	}
	*s.count() = count
}

// Init prepares x.
func (x *Index) Init(owner Owner) { x.owner = owner }

// Version returns a number for readers to check.
func (x *Index) Version() uint64 { return x.version.Load() }

// Invalidate changes the version.
func (x *Index) Invalidate() { x.version.Add(1) }

// PageOf returns h's page, or 0 if there is none.
func (x *Index) PageOf(h Hash) Page {
	d := x.directory.Load()
	if d == nil {
		return 0
	}
	return Page(d.pages[h.Position()>>(d.shift&31)].Load())
}

// Prefetch asks the processor for h's home bucket. Anyone may call it.
func (x *Index) Prefetch(h Hash) {
	if p := x.PageOf(h); p != 0 {
		mem.Prefetch(p.Addr(h.Home()), 1)
	}
}

// The rest is for the writer.

// Len returns the number of entries.
func (x *Index) Len() int { return x.count }

// Pages returns the number of pages.
func (x *Index) Pages() int { return x.pages }

// HasRoom reports whether h may be inserted. If not, Grow must be called.
func (x *Index) HasRoom(h Hash) bool {
	d := x.directory.Load()
	return d != nil && *d.spanAt(h.Position()).count() < splitAt
}

// Insert adds an entry, for which there must be room.
func (x *Index) Insert(h Hash, p Place, uses int) {
	s := x.directory.Load().spanAt(h.Position())
	s.page().insert(h, p, uses)
	*s.count()++
	x.count++
}

// Remove takes out the entry in a slot. Other entries may then have other slots.
func (x *Index) Remove(h Hash, at Slot) {
	s := x.directory.Load().spanAt(h.Position())
	s.page().remove(h, at)
	*s.count()--
	if x.count--; x.count == 0 {
		x.Clear()
	} else if *s.count() <= mergeAt {
		x.mergeIfSparse(s)
	}
}

// SlotOf returns the slot that holds p, and reports whether there is one.
func (x *Index) SlotOf(h Hash, p Place) (Slot, bool) {
	page := x.PageOf(h)
	for n, left := h.Home(), Buckets; left > 0 && page != 0; n, left = Next(n), left-1 {
		b := page.Bucket(n)
		for set := b.Match(h); set != 0; set &= set - 1 {
			if s := (Slot{b, set.First()}); s.Place() == p {
				return s, true
			}
		}
	}
	return Slot{}, false
}

// Around yields the hash and slot of each entry in the page that has a position. It also
// returns the first position after that page's.
func (x *Index) Around(position uint32) (entries iter.Seq2[Hash, Slot], end uint32) {
	d := x.directory.Load()
	if d == nil {
		return func(func(Hash, Slot) bool) {}, Positions
	}
	s := d.spanAt(position)
	return func(yield func(Hash, Slot) bool) { x.each(s.page(), yield) }, s.end()
}

// each yields a page's entries. Their keys lie anywhere, so it asks for them a bucket ahead.
func (x *Index) each(p Page, yield func(Hash, Slot) bool) {
	for n := -1; n < Buckets; n++ {
		if n+1 < Buckets {
			b := p.Bucket(n + 1)
			for set := b.used(); set != 0; set &= set - 1 {
				x.owner.Prefetch(Slot{b, set.First()}.Place())
			}
		}
		if n < 0 {
			continue
		}
		b := p.Bucket(n)
		for set := b.used(); set != 0; set &= set - 1 {
			if s := (Slot{b, set.First()}); !yield(x.owner.HashAt(s.Place()), s) {
				return
			}
		}
	}
}

// Clear removes every entry and retires every page.
func (x *Index) Clear() {
	d := x.directory.Swap(nil)
	x.Invalidate()
	for position := uint32(0); d != nil && position < Positions; {
		s := d.spanAt(position)
		x.owner.RetirePage(s.page())
		position = s.end()
	}
	x.count, x.pages = 0, 0
}
