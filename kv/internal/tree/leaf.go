package tree

import (
	"cmp"
	"encoding/binary"
	"sync"
	"sync/atomic"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/branch"
	"github.com/offheap/offheap/kv/internal/racing"
)

// A leaf is the header at the front of its block. It has no pointers, so it may lie off heap. Whoever
// uses one, or waits for its lock, has named it in a hazard slot.
//
//	need = headerSize + the slots and records of its live entries
//	headerSize + slotSize*slots <= low <= size
//	slots - sorted <= maxTail
type leaf struct {
	mu     sync.Mutex
	start  uint64        // the head of the prefix, which saves reading a record
	counts atomic.Uint32 // sorted<<16 | slots
	size   uint32
	prefix uint32 // how many bytes all of its keys begin with, which heads leave out

	// mu guards these.
	low, need, live uint32 // low is the offset of the newest record
}

const (
	page       = 4 << 10
	headerSize = 40
	slotSize   = 8
	maxSlots   = 512

	// A long tail slows scans, which sort it. A short one slows inserts, which rebuild the leaf when it is full.
	minTail, maxTail = 8, 32
)

// A slot is the head of a key, a flag, and the offset of its record. A key has one slot in a leaf. A
// dead slot keeps its place in the order, and its record's key.
type slot uint64

const (
	offsetBits      = 20
	dead       slot = 1 << offsetBits
	headMask   slot = ^(2*dead - 1)
	headBytes       = 5 // that are whole
)

func (s slot) head() slot { return s & headMask }
func (s slot) live() bool { return s&dead == 0 }

func leafAt(addr uintptr) *leaf { return (*leaf)(mem.Pointer(addr)) }

func (l *leaf) addr() uintptr { return mem.AddrOf(l) }
func (l *leaf) block() block  { return block{Addr: l.addr(), Size: int(l.size)} }

func (l *leaf) cell(i int) *atomic.Uint64 {
	return (*atomic.Uint64)(mem.Pointer(l.addr() + headerSize + slotSize*uintptr(i)))
}

func (l *leaf) slot(i int) slot      { return slot(l.cell(i).Load()) }
func (l *leaf) record(s slot) record { return record(l.addr() + uintptr(s&(dead-1))) }
func (l *leaf) key(s slot) string    { return l.record(s).key() }

func (l *leaf) count() (sorted, slots int) {
	both := l.counts.Load()
	return int(both >> 16), int(uint16(both))
}

// headOf returns key's head. That keeps its order only if key has the leaf's prefix.
func (l *leaf) headOf(key string) slot {
	return slot(branch.Head(key[min(int(l.prefix), len(key)):])).head()
}

// comparePrefix returns 0 if key has the leaf's prefix, and otherwise how it compares with every key there.
func (l *leaf) comparePrefix(key string) int {
	n := int(l.prefix)
	key = key[:min(n, len(key))]
	if order := cmp.Compare(branch.Head(key), l.start); order != 0 || n <= 8 {
		return cmp.Or(order, cmp.Compare(len(key), n))
	}
	return cmp.Compare(key, l.key(l.slot(0))[:n])
}

// below reports whether the key of s is lower than key, which has the given head.
func (l *leaf) below(s, head slot, key string) bool {
	return s.head() < head || s.head() == head && l.key(s) < key
}

// find returns the number of key's slot, which may be dead, and what that holds. If there is none it returns -1.
func (l *leaf) find(key string) (int, slot) {
	sorted, slots := l.count()
	head, low, high := l.headOf(key), 0, sorted
	for low < high {
		mid := int(uint(low+high) / 2)
		s := l.slot(mid)
		before := s.head() < head
		if s.head() == head {
			mem.Prefetch(uintptr(l.record(s)), recordPrefetch)
			if l.key(s) == key {
				return mid, s
			}
			before = l.key(s) < key
		}
		if before {
			low = mid + 1
		} else {
			high = mid
		}
	}
	for i := sorted; i < slots; i++ {
		if s := l.slot(i); s.head() == head && l.key(s) == key {
			return i, s
		}
	}
	return -1, dead
}

// recordPrefetch is how much of a record is fetched at once, before its length is known.
const recordPrefetch = 160

// add writes w's record, and points slot i at it, or a new slot if i is negative. It reports false if
// the leaf must be rebuilt instead.
func (l *leaf) add(i int, w *Write, order *racing.Order) bool {
	sorted, slots := l.count()
	head, size, isNew := l.headOf(w.Key), w.recordSize(), i < 0
	if isNew {
		i, slots = slots, slots+1
	}
	if slots > maxSlots || headerSize+slotSize*slots+size > int(l.low) {
		return false
	}
	if isNew {
		if sorted == i && l.below(l.slot(i-1), head, w.Key) {
			sorted++
		}
		if slots-sorted > min(minTail+sorted/16, maxTail) || l.comparePrefix(w.Key) != 0 {
			return false
		}
	} else if old := l.slot(i); old.live() {
		l.forget(old)
	}

	l.low -= uint32(size)
	w.encode(mem.Bytes(l.addr()+uintptr(l.low), size))
	l.need, l.live = l.need+uint32(slotSize+size), l.live+1
	order.Release()
	l.cell(i).Store(uint64(head | slot(l.low)))
	if isNew {
		l.counts.Store(uint32(sorted<<16 | slots))
	}
	return true
}

func (l *leaf) forget(s slot) { l.need, l.live = l.need-uint32(slotSize+l.record(s).size()), l.live-1 }

// kill makes slot i dead, which holds the live s.
func (l *leaf) kill(i int, s slot) {
	l.forget(s)
	l.cell(i).Store(uint64(s | dead))
}

// newLeaf fills a block that nobody else knows of with records, which are in order.
func newLeaf(b block, records []record) *leaf {
	l, first, last := leafAt(b.Addr), records[0].key(), records[len(records)-1].key()
	// A prefix that is no longer than heads need is less likely to turn a new key away.
	prefix := min(branch.Shared(first, last), max(len(last)-headBytes, 0))
	*l = leaf{start: branch.Head(first[:prefix]), size: uint32(b.Size), prefix: uint32(prefix), live: uint32(len(records))}

	memory, low := mem.Bytes(b.Addr, b.Size), b.Size
	for i, r := range records {
		from := r.bytes()
		low -= len(from)
		copy(memory[low:], from)
		binary.NativeEndian.PutUint64(memory[headerSize+slotSize*i:], uint64(l.headOf(r.key())|slot(low)))
	}
	l.low, l.need = uint32(low), uint32(headerSize+slotSize*len(records)+b.Size-low)
	l.counts.Store(uint32(len(records)<<16 | len(records)))
	return l
}
