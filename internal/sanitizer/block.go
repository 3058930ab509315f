package sanitizer

import (
	"bytes"
	"encoding/binary"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/fallback"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/pages"
	"github.com/offheap/offheap/internal/stack"
)

const (
	minZone  = 16                    // the least red zone, except before a guard page
	maxZone  = 512                   // the most after a block that has no guard page
	front    = header.Size + minZone // the least bytes before a block
	overhead = front + minZone

	// maxJunk keeps a huge raw block from being touched all through.
	maxJunk = 4 << 20
)

// A block is the record of a watched block.
//
//	base <= addr - front < addr + size <= end <= base + extent
type block struct {
	addr  uintptr
	chain *block // the next in its bucket of the table
	next  *block // the next in its quarantine

	id        uint64
	size      int
	align     int
	firstSize int          // before any Shrink; it set the chance of being sampled
	class     depot.Class  // the one that counts it
	state     header.State // its owner's, or header.Free

	home    home
	guarded bool // a guard page starts at end
	sealed  bool // it is freed, and its guard covers all of it
	guard   guard
	base    uintptr // of the backing
	extent  int     // the backing's size
	end     uintptr // of the last red zone

	allocated, freed *stack.Trace

	run       *pages.Span     // a backing that is a run of pages
	keepAlive *byte           // a backing on the Go heap
	admitted  *fallback.Table // which counts such a block while it is live
}

func (b *block) isFreed() bool { return b.state == header.Free }

func (b *block) bytes() []byte { return mem.Bytes(b.addr, b.size) }

// offset returns the distance from the user's first byte to addr.
func (b *block) offset(addr uintptr) int { return int(addr - b.addr) }

// parts returns the backing, up to end, in its five parts.
func (b *block) parts() (outer, hdr, before, data, after []byte) {
	all, at := mem.Bytes(b.base, int(b.end-b.base)), int(b.addr-b.base)
	return all[:at-front], all[at-front : at-minZone], all[at-minZone : at], all[at : at+b.size], all[at+b.size:]
}

// header returns the bytes that must lie in the block's header: its id and size,
// scrambled so that a stray 0 is as likely to show as any other value.
func (b *block) header() (h [header.Size]byte) {
	const scramble = 0xa5a5a5a5a5a5a5a5
	binary.LittleEndian.PutUint64(h[:], b.id^scramble)
	binary.LittleEndian.PutUint64(h[8:], uint64(b.size)^scramble)
	return h
}

// paint writes the header and the red zones.
func (b *block) paint() {
	outer, hdr, before, _, after := b.parts()
	red.fill(outer)
	*(*[header.Size]byte)(hdr) = b.header()
	red.fill(before)
	red.fill(after)
}

// intact reports whether the header, the red zones and any poison are as written.
func (b *block) intact() bool {
	if b.sealed {
		return true // nothing can touch it
	}
	outer, hdr, before, data, after := b.parts()
	return red.covers(outer) && [header.Size]byte(hdr) == b.header() && red.covers(before) &&
		(!b.isFreed() || poison.covers(data)) && red.covers(after)
}

// A pattern is a run of one byte, to copy from and compare with.
type pattern []byte

var (
	junk   = newPattern(0xcd)
	poison = newPattern(0xdd)
	red    = newPattern(0xfd)
)

func newPattern(b byte) pattern { return bytes.Repeat([]byte{b}, 4096) }

func (p pattern) fill(b []byte) {
	for len(b) > 0 {
		b = b[copy(b, p):]
	}
}

func (p pattern) covers(b []byte) bool {
	for len(b) > 0 {
		n := min(len(b), len(p))
		if !bytes.Equal(b[:n], p[:n]) {
			return false
		}
		b = b[n:]
	}
	return true
}

// damage returns the part of b from the first to the last byte that is not p's.
func (p pattern) damage(b []byte) []byte { return differing(b, func(int) byte { return p[0] }) }

func differing(b []byte, want func(i int) byte) []byte {
	first, end := 0, len(b)
	for first < end && b[first] == want(first) {
		first++
	}
	for first < end && b[end-1] == want(end-1) {
		end--
	}
	return b[first:end]
}
