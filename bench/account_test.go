package bench

import (
	"testing"

	"golang.org/x/sync/semaphore"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/bridge"
)

// twoLevelsDown returns an account with the given limit, under two that have higher ones.
func twoLevelsDown(tb testing.TB, h *offheap.Heap, limit int64) (a *offheap.Account) {
	under := h.NewAccount
	for _, times := range []int64{4, 2, 1} {
		next, err := under(offheap.AccountConfig{Limit: times * limit})
		check(tb, err)
		tb.Cleanup(func() { check(tb, next.Close()) })
		a, under = next, next.NewAccount
	}
	return a
}

// BenchmarkAccountChurn is BenchmarkScaling far from a limit, which all goroutines share. The
// semaphore is the quickest way to put one on a heap by hand: it never waits, and is told each size.
func BenchmarkAccountChurn(b *testing.B) {
	const limit = 256 << 20
	eachGoroutines(b, func(b *testing.B, goroutines int) {
		runContender(b, "heap", func(b *testing.B) {
			measureJob(b, heapRaw{newHeap(b, offheap.Config{})}, churn.job(b, contender{}, goroutines))
		})
		runContender(b, "semaphore", func(b *testing.B) {
			measureJob(b, semaphoreRaw{newHeap(b, offheap.Config{}), semaphore.NewWeighted(limit)}, churn.job(b, contender{}, goroutines))
		})
		runContender(b, "account", func(b *testing.B) {
			h := newHeap(b, offheap.Config{})
			a := twoLevelsDown(b, h, limit)
			measureJob(b, accountRaw{a}, churn.job(b, contender{}, goroutines))
			b.ReportMetric(sharedWrites(h, a, churn.job(b, contender{}, goroutines)), "writes/1000")
		})
	})
}

// sharedWrites returns a bound on the shared cache lines that 1,000 calls write, after a warm-up. Only a
// call that takes the counters' lock, or misses the heap's cache, writes any. Each is charged for a lock,
// and for two lines in each of three counters, or in as many parts of the heap.
func sharedWrites(h *offheap.Heap, a *offheap.Account, j job) float64 {
	const linesEach, rounds = 7, 8
	counts := func() (slow, calls int64) {
		stats := h.Stats()
		return bridge.Account(a).Visits() + stats.CacheMisses, 2 * stats.Allocs
	}
	j.fill(accountRaw{a})
	defer j.drain(accountRaw{a})
	j.run(accountRaw{a}, rounds)
	slowBefore, callsBefore := counts()
	j.run(accountRaw{a}, rounds)
	slow, calls := counts()
	return 1000 * linesEach * float64(slow-slowBefore) / float64(calls-callsBefore)
}
