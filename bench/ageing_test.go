package bench

import (
	"math/rand/v2"
	"runtime"
	rtdebug "runtime/debug"
	"slices"
	"testing"
	"time"

	"github.com/offheap/offheap"
)

// ageingMixes are the sizes of each phase. Some return, and some overlap the last.
var ageingMixes = []sizeMix{
	{64, 1 << 10}, {2 << 10, 16 << 10}, {256, 2 << 10}, {16 << 10, 128 << 10}, churnMix, {1 << 10, 8 << 10},
}

const (
	readingsInPhase = 6 // one for each half of the live bytes that is allocated
	longLivedOneIn  = 16
	longLife        = 16 // times that a long-lived block must be picked before it dies
)

// BenchmarkAgeing keeps 64 MiB live, as a cache does, while the sizes shift. In
// each phase it allocates three times that. Blocks die at random, and a few live
// much longer than the rest, so each phase leaves survivors among the next.
//
// Whoever has a limit gets one of twice the live bytes: Config.Limit for a heap,
// which then falls back, and the memory limit for the Go heap. "heap-relocate"
// passes over all its blocks after each reading of RSS.
func BenchmarkAgeing(b *testing.B) {
	live := shortened(64 << 20)
	limited := contender{open: func(tb testing.TB, _ mode) instance {
		h := newHeap(tb, offheap.Config{Limit: 2 * live})
		return heapInstance(tb, h, heapZeroed{h})
	}}
	runContender(b, "heap", func(b *testing.B) { reportAgeing(b, limited, live, false) })
	runContender(b, "heap-relocate", func(b *testing.B) { reportAgeing(b, limited, live, true) })
	peers := func(c contender) bool { return threadSafe(c) && c.name != "heap" }
	eachContender(b, modeZeroed, peers, func(b *testing.B, c contender) { reportAgeing(b, c, live, false) })
}

func reportAgeing(b *testing.B, c contender, live int64, relocate bool) {
	if isolate(b) {
		return
	}
	runtime.LockOSThread() // as in reportRSS
	defer runtime.UnlockOSThread()

	p := newPopulation(b, c, live)
	baseline := settledRSS(b)
	if c.goHeap {
		var m runtime.MemStats
		runtime.ReadMemStats(&m)
		defer rtdebug.SetMemoryLimit(rtdebug.SetMemoryLimit(int64(m.Sys-m.HeapReleased) + 2*live))
	}
	overLive := func() float64 { return float64(resident(b)-baseline) / float64(p.bytes) }
	start := time.Now()
	a := c.open(b, modeZeroed)
	p.admit(a, ageingMixes[0], live)

	var readings, trimmed []float64
	for _, mix := range ageingMixes {
		for range readingsInPhase {
			p.admit(a, mix, live/2)
			readings = append(readings, overLive())
			if relocate {
				relocateAll(b, a.heap, p.blocks)
			}
		}
		a.trim()
		trimmed = append(trimmed, overLive())
	}
	b.ReportMetric(float64(time.Since(start)), "run-ns")
	b.ReportMetric(mean(readings), "mean-rss/live")
	b.ReportMetric(slices.Max(readings), "peak-rss/live")
	b.ReportMetric(mean(trimmed), "trimmed-rss/live")
	b.ReportMetric(0, "ns/op")
	a.drain(p.blocks)
}

func relocateAll(tb testing.TB, h *offheap.Heap, blocks [][]byte) {
	for i, block := range blocks {
		moved, err := h.Relocate(block)
		check(tb, err)
		blocks[i] = moved
	}
}

func mean(values []float64) (sum float64) {
	for _, v := range values {
		sum += v
	}
	return sum / float64(len(values))
}

// A population is live blocks of at most so many bytes. Its choices depend only
// on its seed, so they are the same for every contender.
type population struct {
	blocks      [][]byte
	lives       []uint8 // for each block, the times that it must still be picked to die
	bytes, most int64
	random      *rand.Rand
	next        []step // the one request under way
}

func newPopulation(tb testing.TB, c contender, most int64) *population {
	slots := 2 * ageingMixes[0].blocksFor(most) // that mix has the smallest blocks
	return &population{
		blocks: c.table(tb, slots)[:0],
		lives:  slices.Repeat([]uint8{1}, slots), // written, so that it is resident
		most:   most, random: seeded(0), next: make([]step, 1),
	}
}

// admit allocates so many bytes in blocks of mix, and frees others to make room.
func (p *population) admit(a instance, mix sizeMix, bytes int64) {
	for bytes > 0 {
		p.next[0].Size = mix.draw(p.random)
		size := int64(p.next[0].Size)
		for p.bytes+size > p.most {
			p.pick(a)
		}
		n := len(p.blocks)
		p.blocks, p.lives[n] = p.blocks[:n+1], 1
		if p.random.IntN(longLivedOneIn) == 0 {
			p.lives[n] = longLife
		}
		a.fill(p.blocks[n:], p.next)
		p.bytes += touchPages(p.blocks[n:])
		bytes -= size
	}
}

// pick takes a life from a random block, and frees it if that was its last.
func (p *population) pick(a instance) {
	i, last := p.random.IntN(len(p.blocks)), len(p.blocks)-1
	if p.lives[i]--; p.lives[i] > 0 {
		return
	}
	p.bytes -= int64(len(p.blocks[i]))
	p.blocks[i], p.blocks[last], p.lives[i] = p.blocks[last], p.blocks[i], p.lives[last]
	a.drain(p.blocks[last:])
	p.blocks = p.blocks[:last]
}
