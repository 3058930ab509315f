package bench

import (
	"errors"
	"testing"

	"github.com/offheap/offheap"
)

const (
	fullLimit  = 16 << 20
	queueSlots = 1 << 15 // more blocks of the churn mix than fit in fullLimit
)

// BenchmarkLimit keeps queues of raw blocks in the churn mix, as a cache with
// FIFO eviction does. "heap-full" frees its oldest block until the heap accepts
// each request. "heap-room" has room, and evicts by its own count of bytes, at about
// the level that the full heap holds. "account-full" is on a heap with room too, and frees
// until an account with that level for its limit accepts the request.
func BenchmarkLimit(b *testing.B) {
	eachGoroutines(b, func(b *testing.B, goroutines int) {
		runContender(b, "heap-full", func(b *testing.B) {
			// No queue may take so much that another has nothing left to free.
			measureEviction(b, fullLimit, 0, goroutines, fullLimit*3/(2*goroutines))
		})
		runContender(b, "account-full", func(b *testing.B) {
			measureEviction(b, 4*fullLimit, fullLimit*7/8, goroutines, fullLimit*3/(2*goroutines))
		})
		runContender(b, "heap-room", func(b *testing.B) {
			measureEviction(b, 4*fullLimit, 0, goroutines, fullLimit*7/(8*goroutines))
		})
	})
}

func measureEviction(b *testing.B, limit, accountLimit int64, goroutines, queueBytes int) {
	const roundSteps = 1024
	h := newHeap(b, offheap.Config{Limit: limit, NoFallback: true})
	var a offheap.Allocator = h
	refusals := func() int64 { return h.Stats().Failed }
	if accountLimit > 0 {
		account := twoLevelsDown(b, h, accountLimit)
		a, refusals = account, func() int64 { return account.Stats().Refusals }
	}
	queues := make([]*blockQueue, goroutines)
	for i := range queues {
		queues[i] = &blockQueue{
			heap: a, most: queueBytes,
			ring: contender{}.table(b, queueSlots), steps: churnMix.steps(i, churnSteps, 1),
		}
		defer queues[i].drain()
	}
	for range 2 * queueSlots / goroutines { // in turn, so that they start with equal shares
		for _, q := range queues {
			q.run(1)
		}
	}

	before, refused := h.Stats(), refusals()
	measure(b, goroutines*roundSteps, func(rounds int) {
		inParallel(goroutines, func(i int) { queues[i].run(rounds * roundSteps) })
	})
	after := h.Stats()
	for _, q := range queues {
		if q.dropped > q.taken/100 {
			b.Errorf("%d of %d requests were refused with nothing left to free", q.dropped, q.taken)
		}
	}
	b.ReportMetric(1000*float64(refusals()-refused)/float64(after.Allocs-before.Allocs), "refusals/1000")
	b.ReportMetric(float64(after.LiveBytes), "live-bytes")
}

// A blockQueue is one goroutine's live blocks, oldest first.
type blockQueue struct {
	heap        offheap.Allocator
	ring        [][]byte
	head, tail  uint // the blocks ever removed and added
	bytes, most int
	steps       []step

	taken, dropped uint // requests: all, and those that even an empty queue could not fit

	_ [128]byte // keeps the next queue off these cache lines
}

func (q *blockQueue) run(steps int) {
	for range steps {
		q.add(int(q.steps[q.taken%churnSteps].Size))
		q.taken++
	}
}

func (q *blockQueue) add(n int) {
	for q.bytes+n > q.most || q.tail-q.head == queueSlots {
		q.evict()
	}
	block, err := q.heap.AllocRaw(n)
	for ; err != nil; block, err = q.heap.AllocRaw(n) {
		if !errors.Is(err, offheap.ErrExhausted) {
			panic(err)
		}
		if q.head == q.tail {
			q.dropped++
			return
		}
		q.evict()
	}
	block[0] = 1
	q.ring[q.tail%queueSlots] = block
	q.tail++
	q.bytes += n
}

func (q *blockQueue) evict() {
	oldest := q.ring[q.head%queueSlots]
	q.head++
	q.bytes -= len(oldest)
	if err := q.heap.Free(oldest); err != nil {
		panic(err)
	}
}

func (q *blockQueue) drain() {
	for q.head != q.tail {
		q.evict()
	}
}
