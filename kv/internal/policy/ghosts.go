package policy

import (
	"math/bits"
	"slices"
	"sync/atomic"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/index"
	"github.com/offheap/offheap/kv/internal/store"
)

// A ghost is what is left of an evicted key: 12 bits of its hash, whether it was in the Old
// queue, and when it went, in 8 bits of ticks. A false match or a wrapped time costs only a hit.
type ghost uint32

const (
	ghostBits   = 21
	oldBit      = 1 << 8
	markShift   = 9
	ticksPerCap = 32

	// history is for how many caps of time a key counts as coming back.
	history = 1.5

	ghostPageBytes = index.PageBytes
	wordsPerPage   = ghostPageBytes / 8
	ghostsPerWord  = 64 / ghostBits
)

func ticks(time float64) uint8 { return uint8(int64(time * ticksPerCap)) }

func (g ghost) wasOld() bool { return g&oldBit != 0 }

// age returns how long before the given time the ghost was made.
func (g ghost) age(time float64) float64 { return float64(ticks(time)-uint8(g)) / ticksPerCap }

// ghostPagesFor returns how many pages of ghosts suit a cache of records of that size: for two
// caps of keys if that is cheap, and for two thirds of one in any case. It goes by the size of
// what is evicted, so keys are remembered as long whatever else the cache holds. Large records
// get more than they need, since the size of a mix wavers.
func ghostPagesFor(capacity int64, recordSize float64) int {
	const ghostBytes, indexBytes = 8.0 / ghostsPerWord, 10
	oneCap := float64(capacity) / (recordSize + indexBytes) * ghostBytes
	return 1 + int(max(min(2*oneCap, float64(capacity)/128), oneCap*2/3, float64(capacity)/1024)/ghostPageBytes)
}

// ghosts is a lossy hash table off heap. Each word has the last three ghosts that came to it.
// Only the holder of the store's Room writes it, and writers read it with a shard locked.
type ghosts struct {
	pages atomic.Pointer[[]uintptr]
	clock atomic.Uint32 // the present tick, and above it the ticks within which a key is soon back
}

func (t *ghosts) list() []uintptr {
	if pages := t.pages.Load(); pages != nil {
		return *pages
	}
	return nil
}

// locate returns the address of h's word, or 0 if there is no page, and its ghosts' mark.
// It is linear hashing, so a page that comes or goes takes the ghosts of only one with it.
func locate(pages []uintptr, h store.Hash) (addr uintptr, mark ghost) {
	if len(pages) == 0 {
		return 0, 0
	}
	mask := 1<<bits.Len(uint(len(pages)-1)) - 1
	page := int(h>>40) & mask
	if page >= len(pages) {
		page &= mask >> 1
	}
	word := uintptr(uint16(h>>24)) * wordsPerPage >> 16
	return pages[page] + 8*word, max(ghost(h>>8)&0xfff, 1)
}

// wordAt is sound for an address in a page, which is not freed while a shard is locked.
func wordAt(addr uintptr) *atomic.Uint64 { return (*atomic.Uint64)(mem.Pointer(addr)) }

func (t *ghosts) prefetch(h store.Hash) {
	if addr, _ := locate(t.list(), h); addr != 0 {
		mem.Prefetch(addr, 1)
	}
}

// find returns h's latest ghost.
func (t *ghosts) find(h store.Hash) (_ ghost, ok bool) {
	addr, mark := locate(t.list(), h)
	if addr == 0 {
		return 0, false
	}
	word := wordAt(addr).Load()
	for range ghostsPerWord {
		if g := ghost(word) & (1<<ghostBits - 1); g>>markShift == mark {
			return g, true
		}
		word >>= ghostBits
	}
	return 0, false
}

// add makes a ghost for each hash.
func (t *ghosts) add(hashes []store.Hash, old bool, time float64) {
	const batch = 32
	pages, rest := t.list(), ghost(ticks(time))
	if old {
		rest |= oldBit
	}
	for hashes := range slices.Chunk(hashes, batch) {
		for _, h := range hashes {
			t.prefetch(h)
		}
		for _, h := range hashes {
			if addr, mark := locate(pages, h); addr != 0 {
				word := wordAt(addr)
				word.Store(word.Load()<<ghostBits | uint64(mark<<markShift|rest))
			}
		}
	}
}

// setTime says what cameBackSoon goes by.
func (t *ghosts) setTime(now, soon float64) {
	if clock := uint32(ticks(max(soon, 0)))<<8 | uint32(ticks(now)); clock != t.clock.Load() {
		t.clock.Store(clock)
	}
}

// cameBackSoon reports whether h was evicted from probation lately.
func (t *ghosts) cameBackSoon(h store.Hash) bool {
	g, ok := t.find(h)
	clock := t.clock.Load()
	return ok && !g.wasOld() && uint8(clock)-uint8(g) < uint8(clock>>8)
}

// resize goes toward n pages, as far as there is room, and reports whether it freed any. It
// leaves a table that is a little too large, since n wavers.
func (t *ghosts) resize(r store.Room, n int) (freed bool) {
	const maxStep = 16
	pages := t.list()
	if len(pages) > n+(n+3)/4 {
		t.pages.Store(new(slices.Clone(pages[:n])))
		r.Free(ghostPageBytes, pages[n:]...)
		return true
	}
	for range min(n-len(pages), maxStep) {
		addr, ok := r.Alloc(ghostPageBytes)
		if !ok {
			break
		}
		clear(mem.Bytes(addr, ghostPageBytes))
		pages = append(pages, addr)
		t.pages.Store(new(pages))
	}
	return false
}
