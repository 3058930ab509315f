// Package stack records call stacks cheaply. Each distinct stack is stored once
// for the whole process, and is symbolized only when somebody asks to see it.
package stack

import (
	"slices"
	"sync"
	"sync/atomic"
)

const (
	maxDepth = 40

	// Memory is bounded in two steps. Past manyTraces, new stacks are cut to
	// shortDepth, which makes most of them equal. Past maxTraces they are dropped.
	manyTraces = 1 << 15
	shortDepth = 12
	maxTraces  = 1 << 16

	bucketBits = 13
)

// A Trace is a recorded stack. The nil Trace is an unknown one.
type Trace struct {
	next *Trace
	hash uint64
	raw  []uintptr

	once sync.Once
	user []uintptr
}

// A table is a hash set that only grows, and so is read without a lock.
type table struct {
	buckets [1 << bucketBits]atomic.Pointer[Trace]
	len     atomic.Int32
}

var traces table

// Here returns the calling goroutine's stack.
func Here() *Trace {
	var pcs [maxDepth]uintptr
	return traces.intern(pcs[:walk(&pcs)])
}

// PCs returns the stack from the user's frame on, in the form that
// runtime.Callers gives.
func (t *Trace) PCs() []uintptr {
	if t == nil {
		return nil
	}
	t.once.Do(func() { t.user = FromUser(t.raw) })
	return slices.Clone(t.user)
}

func (tb *table) intern(pcs []uintptr) *Trace {
	var hash uint64
	for _, pc := range pcs {
		hash = hash*31 + uint64(pc)
	}
	bucket := &tb.buckets[hash*0x9e3779b97f4a7c15>>(64-bucketBits)]
	for {
		first := bucket.Load()
		for t := first; t != nil; t = t.next {
			if t.hash == hash && slices.Equal(t.raw, pcs) {
				return t
			}
		}
		switch n := tb.len.Load(); {
		case n >= manyTraces && len(pcs) > shortDepth:
			return tb.intern(pcs[:shortDepth])
		case n >= maxTraces:
			return nil
		}
		t := &Trace{next: first, hash: hash, raw: make([]uintptr, len(pcs))}
		if copy(t.raw, pcs); bucket.CompareAndSwap(first, t) {
			tb.len.Add(1)
			return t
		}
	}
}
