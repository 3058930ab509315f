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

// The reasons for which a block is refused.
var (
	// ErrDisabled is the one that never changes.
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

	charged atomic.Int64 // live bytes with their padding and room; kept only under a Limit

	shards [1 << shardBits]shard
}

type shard struct {
	mu        sync.Mutex
	live      index
	lastFreed []byte

	bytes, allocs, frees int64
	_                    [40]byte // to two cache lines
}

// Usage returns the blocks and bytes that are live, and all blocks ever.
func (t *Table) Usage() (blocks, bytes, total int64) {
	for i := range t.shards {
		sh := &t.shards[i]
		sh.mu.Lock()
		blocks, bytes, total = blocks+sh.allocs-sh.frees, bytes+sh.bytes, total+sh.allocs
		sh.mu.Unlock()
	}
	return blocks, bytes, total
}

// Admit counts a block of n bytes at a multiple of align that the caller will make and
// keep, or says why there may not be one.
func (t *Table) Admit(n, align int) error {
	err := t.reserve(n, align)
	if err == nil {
		sh := &t.shards[0]
		sh.mu.Lock()
		defer sh.mu.Unlock()
		sh.bytes, sh.allocs = sh.bytes+int64(n), sh.allocs+1
	}
	return err
}

// Resized counts an admitted block as delta bytes longer. Its charge stays.
func (t *Table) Resized(delta int) {
	sh := &t.shards[0]
	sh.mu.Lock()
	defer sh.mu.Unlock()
	sh.bytes += int64(delta)
}

// Dismiss counts a block of n bytes as freed, which had room bytes when it was admitted.
func (t *Table) Dismiss(n, room, align int) {
	t.refund(room, align)
	sh := &t.shards[0]
	sh.mu.Lock()
	defer sh.mu.Unlock()
	sh.bytes, sh.frees = sh.bytes-int64(n), sh.frees+1
}

// reserve charges the Limit for a block that takes room bytes, or says why it may not.
func (t *Table) reserve(room, align int) error {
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
	return nil
}

func (t *Table) refund(room, align int) {
	if t.Limit != 0 {
		t.charged.Add(-charge(room, align))
	}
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
	if room = want; room == n || t.reserve(room, align) != nil {
		if err := t.reserve(n, align); err != nil {
			return nil, 0, err
		}
		room = n
	}
	b := Make(room, align)[:n]
	sh := t.shard(mem.Addr(b))
	sh.mu.Lock()
	defer sh.mu.Unlock()
	sh.live.add(record{b, int32(align), s})
	sh.bytes, sh.allocs = sh.bytes+int64(n), sh.allocs+1
	return b[:n:n], room, nil
}

// SetLen changes the size of the live block at addr to n, which its Cap allows. It
// reports false if there is no such block.
func (t *Table) SetLen(addr uintptr, n int) bool {
	sh := t.shard(addr)
	sh.mu.Lock()
	defer sh.mu.Unlock()
	r := sh.live.find(addr)
	if r == nil || r.state != header.Live && !depot.IsAccounted(r.state) {
		return false
	}
	sh.bytes += int64(n - len(r.data))
	r.data = r.data[:n]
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
	sh.live.remove(addr)
	if b.Cap <= maxRemembered {
		sh.lastFreed = r.data
	}
	sh.bytes, sh.frees = sh.bytes-int64(b.Len), sh.frees+1
	t.refund(b.Cap, b.Align)
	return b, v
}

func (t *Table) shard(addr uintptr) *shard {
	// Blocks of one Go span share a shard, and a processor has spans of its own.
	return &t.shards[hash(addr>>13)>>(32-shardBits)]
}

func (sh *shard) find(addr uintptr) record {
	if addr == mem.Addr(sh.lastFreed) {
		return record{data: sh.lastFreed, state: header.Free}
	}
	if r := sh.live.find(addr); r != nil {
		return *r
	}
	return record{}
}

func (r record) judge(owner header.State) (depot.Block, depot.Verdict) {
	if r.data == nil {
		return depot.Block{}, depot.NoBlock
	}
	b := depot.Block{Addr: mem.Addr(r.data), Len: len(r.data), Cap: cap(r.data), Align: int(r.align), State: r.state}
	return b, depot.Judge(r.state, owner)
}
