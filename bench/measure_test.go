package bench

import (
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/offheap/offheap/internal/rss"
)

// A block that is stored in sink escapes to the Go heap, even if that is never
// done. Doing it would have goroutines share a cache line.
var (
	sink  []byte
	never bool
)

// measure times work, which does the given number of rounds of ops operations,
// and reports time and Go allocations per operation. Each timed call is given
// enough rounds to dwarf the start of its goroutines. Finding out how many warms
// it up, and takes two long calls in a row, since one may only have been held up.
func measure(b *testing.B, ops int, work func(rounds int)) {
	const perCall = 20 * time.Millisecond
	rounds := 1
	for long := 0; long < 2; {
		start := time.Now()
		work(rounds)
		if took := time.Since(start); took >= perCall/2 {
			long++
		} else {
			long, rounds = 0, int(perCall*time.Duration(rounds)/max(took, perCall/16))
		}
	}

	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for b.Loop() {
		work(rounds)
	}
	runtime.ReadMemStats(&after)

	total := float64(b.N) * float64(rounds) * float64(ops)
	b.ReportMetric(float64(b.Elapsed())/total, "ns/op")
	b.ReportMetric(float64(after.Mallocs-before.Mallocs)/total*1e6, "go-allocs/Mop")
}

// inParallel runs f(0) to f(n-1), each on a goroutine, and waits for them.
func inParallel(n int, f func(worker int)) {
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() { f(i) })
	}
	wg.Wait()
}

var clockStart = time.Now()

// nanotime reads the monotonic clock alone, at half the cost of time.Now.
func nanotime() int64 { return int64(time.Since(clockStart)) }

// resident returns the RSS of this process in bytes.
func resident(tb testing.TB) int64 {
	n, err := rss.Bytes()
	check(tb, err)
	return n
}
