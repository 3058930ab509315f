package offheap

import (
	"time"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/core"
)

// Config configures a [Heap]. The zero Config suits a server.
type Config struct {
	// Limit is the most bytes committed off heap, headers and unused blocks
	// included. With 0, the heap takes whatever the OS gives.
	Limit int64

	// NoFallback makes an exhausted heap fail with [ErrExhausted], instead of
	// serving blocks from the Go heap.
	NoFallback bool

	// FallbackLimit is the most live bytes served from the Go heap, with the
	// padding of aligned blocks. With 0 there is no cap.
	FallbackLimit int64

	// Prealloc lists blocks that NewHeap commits and touches. They stay with
	// their size class and are never released.
	//
	// With NoFallback they make a static pool: the listed blocks are always to be
	// had, the heap never grows, and it asks the OS for no more memory.
	Prealloc []Prealloc

	// Headroom is how many bytes are kept committed and touched ahead of demand,
	// in the background. A static pool gets them once, for blocks of any size.
	Headroom int64

	// ReleaseAfter is how long memory stays idle before it returns to the OS.
	// With 0 it is two seconds. If it is negative, only [Heap.Trim] returns memory.
	ReleaseAfter time.Duration

	// HugePages asks Linux for transparent huge pages. They speed up random access
	// to a large heap, but memory then comes a huge page at a time, which is 2 MiB
	// on amd64. Other systems ignore it.
	HugePages bool

	// Debug selects checks beyond those of block headers. Where its Level is unset,
	// the environment variable OFFHEAP_DEBUG gives it.
	Debug debug.Config

	// OnFault, if set, is told of every misuse that is found, also in the
	// background. It is never called with a lock held, so it may use the heap.
	// It is not told again of a fault that its own calls meet, nor of what the last
	// [Heap.Verify] found too. If it panics, the call that it interrupts loses nothing.
	//
	// At [debug.Full] and [debug.Guard], a heap without one writes each report to
	// standard error, since a caller may drop the error.
	OnFault func(error)
}

// Prealloc asks for Count blocks that hold Size bytes each.
type Prealloc struct{ Size, Count int }

func (c Config) engine() core.Config {
	prealloc := make([]core.Prealloc, len(c.Prealloc))
	for i, p := range c.Prealloc {
		prealloc[i] = core.Prealloc(p)
	}
	return core.Config{
		Limit: c.Limit, NoFallback: c.NoFallback, FallbackLimit: c.FallbackLimit,
		Prealloc: prealloc, Headroom: c.Headroom, ReleaseAfter: c.ReleaseAfter,
		HugePages: c.HugePages, Debug: c.Debug, OnFault: c.OnFault,
	}
}
