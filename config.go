package offheap

import (
	"time"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/core"
)

// Config configures a [Heap]. The zero Config suits a server.
type Config struct {
	// Limit is the most bytes that the heap may take from the OS, including headers
	// and free blocks. With 0, it takes whatever the OS gives. At the limit, blocks
	// come from the Go heap instead, unless NoFallback or FallbackLimit forbids that.
	Limit int64

	// NoFallback makes a heap that has run out of memory return [ErrExhausted],
	// instead of taking blocks from the Go heap.
	NoFallback bool

	// FallbackLimit is the most live bytes that may come from the Go heap, including
	// padding for alignment. With 0 there is no limit.
	FallbackLimit int64

	// Prealloc lists blocks that NewHeap makes resident. They are reserved for their
	// size class, and never return to the OS.
	//
	// Together with NoFallback this makes a static pool: a heap that never grows, and
	// in which the listed blocks are always available.
	Prealloc []Prealloc

	// Headroom is how many spare bytes the heap keeps resident ahead of demand. It
	// refills them in the background. A static pool gets them only once, and can use
	// them for blocks of any size.
	Headroom int64

	// ReleaseAfter is how long memory stays unused before it returns to the OS. With 0
	// it is two seconds. If it is negative, only [Heap.Trim] returns memory.
	ReleaseAfter time.Duration

	// HugePages asks Linux for transparent huge pages. They speed up random access
	// to a large heap, but memory then comes a huge page at a time, which is 2 MiB
	// on amd64. Other systems ignore it.
	HugePages bool

	// Debug turns on extra checks. If its Level is unset, the level comes from the
	// environment variable OFFHEAP_DEBUG.
	Debug debug.Config

	// OnFault, if set, is called with a [*debug.Report] for every misuse that the heap
	// finds, even in the background. No lock is held, so it may use the heap. It may
	// also panic, and no memory is lost.
	//
	// To keep it from looping, it is not called again when its own use of the heap
	// runs into the same misuse, nor when [Heap.Verify] finds damage that the previous
	// Verify found too.
	//
	// Without an OnFault, a heap at [debug.Full] or [debug.Guard] prints its first 100
	// reports to standard error, since a caller may drop the error.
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
