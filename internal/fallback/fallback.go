// Package fallback keeps the blocks that a heap had to take from the Go heap:
// alive, counted and checked, like any others.
package fallback

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/mem"
)

const (
	// maxBlock bounds one block, because a make that fails kills the process.
	maxBlock = 256 << 20

	// maxRemembered bounds the freed block that a shard keeps. While it is kept,
	// nothing else can have its address, so a second free is known for what it is.
	maxRemembered = 64 << 10

	shardBits = 4
)

// The reasons for which Admit refuses.
var (
	ErrDisabled = errors.New("NoFallback is set")
	errTooLarge = errors.New("a block over 256 MiB never falls back to the Go heap")
	errLimit    = errors.New("FallbackLimit is reached")
)

// ErrUnwanted stands for such a reason where a request itself rules the Go heap out.
var ErrUnwanted = errors.New("the request may not fall back")

// A Table is one heap's fallback blocks. It is safe for concurrent use.
type Table struct {
	Disabled bool
	Limit    int64 // most bytes charged; 0: no limit

	charged              atomic.Int64 // live bytes with their padding and room; kept only under a Limit
	bytes, allocs, frees atomic.Int64

	shards [1 << shardBits]shard
}

type record struct {
	data  []byte // keeps the block alive; it may grow to its capacity
	align int32
	state header.State
}

type shard struct {
	mu        sync.Mutex
	live      map[uintptr]record
	most      int // entries since live was made; a map never shrinks
	lastFreed []byte
	_         [16]byte // to a cache line
}

// Usage returns the blocks and bytes that are live, and all blocks ever.
func (t *Table) Usage() (blocks, bytes, total int64) {
	frees := t.frees.Load()
	total = t.allocs.Load()
	return total - frees, t.bytes.Load(), total
}

// Admit counts a new block of n bytes at a multiple of align, or says why there may
// not be one.
func (t *Table) Admit(n, align int) error { return t.admit(n, n, align) }

// Dismiss counts an admitted block as freed.
func (t *Table) Dismiss(n, align int) { t.dismiss(n, n, align) }

// admit is Admit for a block that has room for more than its n bytes.
func (t *Table) admit(n, room, align int) error {
	switch {
	case t.Disabled:
		return ErrDisabled
	case room > maxBlock:
		return errTooLarge
	}
	for cost := charge(room, align); t.Limit != 0; {
		charged := t.charged.Load()
		if charged+cost > t.Limit {
			return errLimit
		}
		if t.charged.CompareAndSwap(charged, charged+cost) {
			break
		}
	}
	t.bytes.Add(int64(n))
	t.allocs.Add(1)
	return nil
}

func (t *Table) dismiss(n, room, align int) {
	if t.Limit != 0 {
		t.charged.Add(-charge(room, align))
	}
	t.bytes.Add(-int64(n))
	t.frees.Add(1)
}

// charge returns what a block counts against the Limit. Aligning it rounds it up.
func charge(room, align int) int64 {
	if align > header.Size {
		room = mem.RoundUp(room, align)
	}
	return int64(room)
}

// Make returns n zeroed bytes of Go heap, at a multiple of align.
func Make(n, align int) []byte {
	// Go's size classes mostly align a block whose size is a multiple already.
	b := make([]byte, mem.RoundUp(n, align))
	if mem.Addr(b)%uintptr(align) != 0 {
		b = make([]byte, n+align)
		b = b[-mem.Addr(b)%uintptr(align):]
	}
	return b[:n:n]
}

// Alloc returns a zeroed block of n bytes in state s. It can grow in place to room
// bytes, which is want if the limits allow, and otherwise n.
func (t *Table) Alloc(n, want, align int, s header.State) (_ []byte, room int, err error) {
	if room = want; room == n || t.admit(n, room, align) != nil {
		if err := t.Admit(n, align); err != nil {
			return nil, 0, err
		}
		room = n
	}
	b := Make(room, align)[:n]
	sh := t.shard(mem.Addr(b))
	sh.mu.Lock()
	defer sh.mu.Unlock()
	if sh.live == nil {
		sh.live = map[uintptr]record{}
	}
	sh.live[mem.Addr(b)] = record{b, int32(align), s}
	sh.most = max(sh.most, len(sh.live))
	return b[:n:n], room, nil
}

// SetLen changes the size of the live block at addr to n, which its Cap allows. It
// reports false if there is no such block.
func (t *Table) SetLen(addr uintptr, n int) bool {
	sh := t.shard(addr)
	sh.mu.Lock()
	defer sh.mu.Unlock()
	r := sh.live[addr]
	if r.state != header.Live {
		return false
	}
	t.bytes.Add(int64(n - len(r.data)))
	r.data = r.data[:n]
	sh.live[addr] = r
	return true
}

// Inspect returns what Free would say of addr. It changes nothing.
func (t *Table) Inspect(addr uintptr, owner header.State) (depot.Block, depot.Verdict) {
	sh := t.shard(addr)
	sh.mu.Lock()
	defer sh.mu.Unlock()
	return sh.find(addr).judge(owner)
}

// Free lets go of the block at addr, if the verdict is OK.
func (t *Table) Free(addr uintptr, owner header.State) (depot.Block, depot.Verdict) {
	sh := t.shard(addr)
	sh.mu.Lock()
	defer sh.mu.Unlock()
	r := sh.find(addr)
	b, v := r.judge(owner)
	if v != depot.OK {
		return b, v
	}
	if delete(sh.live, addr); len(sh.live) == 0 && sh.most > 64 {
		sh.live, sh.most = nil, 0
	}
	if b.Cap <= maxRemembered {
		sh.lastFreed = r.data
	}
	t.dismiss(b.Len, b.Cap, b.Align)
	return b, v
}

func (t *Table) shard(addr uintptr) *shard {
	return &t.shards[uint64(addr)*0x9e3779b97f4a7c15>>(64-shardBits)]
}

func (sh *shard) find(addr uintptr) record {
	if addr == mem.Addr(sh.lastFreed) {
		return record{data: sh.lastFreed, state: header.Free}
	}
	return sh.live[addr]
}

func (r record) judge(owner header.State) (depot.Block, depot.Verdict) {
	if r.data == nil {
		return depot.Block{}, depot.NoBlock
	}
	b := depot.Block{Addr: mem.Addr(r.data), Len: len(r.data), Cap: cap(r.data), Align: int(r.align), State: r.state}
	return b, depot.Judge(r.state, owner)
}
