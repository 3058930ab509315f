package bench

import (
	"sync"
	"testing"
)

var pairSizes = []struct {
	name  string
	bytes int
}{{"16B", 16}, {"64B", 64}, {"1KiB", 1 << 10}, {"4KiB", 4 << 10}, {"32KiB", 32 << 10}, {"1MiB", 1 << 20}}

// BenchmarkPair allocates a block, writes to it and frees it. One other block
// of its size stays live, or some peers would retire an empty page every time.
func BenchmarkPair(b *testing.B) {
	eachMode(b, func(b *testing.B, m mode) {
		for _, size := range pairSizes {
			b.Run("size="+size.name, func(b *testing.B) {
				eachContender(b, m, anyContender, func(b *testing.B, c contender) {
					a, neighbor := c.open(b, m), c.table(b, 1)
					a.fill(neighbor, []step{{Size: int32(size.bytes)}})
					defer a.drain(neighbor)
					measurePairs(b, size.bytes, a.pair)
				})
				runContender(b, "syncpool", func(b *testing.B) {
					measurePairs(b, size.bytes, oneSizePool(m, size.bytes))
				})
			})
		}
	})
}

const pairsInRound = 64

// A pairJob is the pair, on blocks of so many bytes.
type pairJob int

func pairs(size int) workload {
	return workload{"pair", 1024, independent(func(testing.TB, contender, int) job { return pairJob(size) })}
}

func (pairJob) ops() int                     { return pairsInRound }
func (pairJob) fill(loops)                   {}
func (pairJob) drain(loops)                  {}
func (size pairJob) run(a loops, rounds int) { a.pair(rounds*pairsInRound, int(size)) }

func measurePairs(b *testing.B, size int, pair func(count, n int)) {
	measure(b, pairsInRound, func(rounds int) { pair(rounds*pairsInRound, size) })
}

// oneSizePool returns the pair loop of a sync.Pool whose buffers have one size.
func oneSizePool(m mode, size int) func(count, n int) {
	pool := &sync.Pool{New: func() any { return new(make([]byte, size)) }}
	if m == modeRaw {
		return func(count, _ int) {
			for range count {
				p := pool.Get().(*[]byte)
				(*p)[0] = 1
				pool.Put(p)
			}
		}
	}
	return func(count, _ int) {
		for range count {
			p := pool.Get().(*[]byte)
			clear(*p)
			writeZeroed(*p)
			pool.Put(p)
		}
	}
}
