package index

import "github.com/offheap/offheap/internal/mem"

const (
	// A page splits when it has splitAt entries, and two merge when they have mergeAt.
	splitAt = pageSlots * 7 / 8
	mergeAt = splitAt * 5 / 8
)

// Grow takes a block of PageBytes, to make room for h.
func (x *Index) Grow(h Hash, block uintptr) {
	clear(mem.Bytes(block, PageBytes))
	x.pages++
	d := x.directory.Load()
	if d == nil {
		d = newDirectory(positionBits)
		d.spanAt(0).assign(Page(block), 0)
		x.directory.Store(d)
		return
	}
	if d.spanAt(h.Position()).width == 0 {
		d = d.doubled()
		x.directory.Store(d)
	}
	x.split(d.spanAt(h.Position()), Page(block))
}

func (d *directory) doubled() *directory {
	if d.shift == 0 {
		panic("kv: hundreds of keys have one hash")
	}
	next := newDirectory(d.shift - 1)
	for position := uint32(0); position < Positions; {
		s := d.spanAt(position)
		span{next, 2 * s.first, s.width + 1}.assign(s.page(), *s.count())
		position = s.end()
	}
	return next
}

// split moves the upper half of a page's positions to an empty one. Each entry is copied
// first, and its old slot is freed only once the version has changed.
func (x *Index) split(s span, empty Page) {
	type entry struct {
		hash Hash
		slot Slot
	}
	var (
		page           = s.page()
		lower          = span{s.directory, s.first, s.width - 1}
		upper          = span{s.directory, s.first + 1<<lower.width, lower.width}
		noted          [pageSlots]entry // those that move from the front, and strays from the back
		moving, strays int
	)
	x.each(page, func(h Hash, at Slot) bool {
		if h.Position() >= upper.start() {
			empty.insert(h, at.Place(), at.Uses())
			noted[moving] = entry{h, at}
			moving++
		} else if at.Bucket != page.Bucket(h.Home()) {
			strays++
			noted[pageSlots-strays] = entry{h, at}
		}
		return true
	})
	upper.assign(empty, uint16(moving))
	lower.assign(page, *s.count()-uint16(moving))
	x.Invalidate()
	for _, e := range noted[:moving] {
		page.remove(e.hash, e.slot)
	}

	// There is now room at home for most of the entries that had found none.
	for _, e := range noted[pageSlots-strays:] {
		if page.Bucket(e.hash.Home()).tagged(0) != 0 {
			page.insert(e.hash, e.slot.Place(), e.slot.Uses())
			x.Invalidate()
			page.remove(e.hash, e.slot)
		}
	}
}

// mergeIfSparse joins a page with the other half of the one that it was split from, if
// that is a single page and they have few entries.
func (x *Index) mergeIfSparse(s span) {
	if 1<<s.width == len(s.pages) {
		return
	}
	other := span{s.directory, s.first ^ 1<<s.width, s.width}
	count := *s.count() + *other.count()
	if s.widths[other.first] != s.width || count > mergeAt {
		return
	}
	if *other.count() < *s.count() {
		s, other = other, s
	}
	from, to := s.page(), other.page()
	x.each(from, func(h Hash, at Slot) bool {
		to.insert(h, at.Place(), at.Uses())
		return true
	})
	span{s.directory, min(s.first, other.first), s.width + 1}.assign(to, count)
	x.Invalidate()
	x.pages--
	x.owner.RetirePage(from)
}
