package bench

import (
	"fmt"
	"testing"

	"github.com/offheap/offheap"
)

// BenchmarkAligned compares AllocAligned with Alloc: in time, on bursts of 32
// blocks, and in the bytes committed for 16 MiB of them after a Trim.
func BenchmarkAligned(b *testing.B) {
	for _, shape := range []struct{ align, size int }{
		{64, 64}, {64, 256}, {64, 1000}, {64, 4 << 10}, {64, 64 << 10},
		{4 << 10, 4 << 10}, {4 << 10, 8 << 10}, {4 << 10, 16 << 10},
	} {
		b.Run(fmt.Sprintf("align=%d/size=%d", shape.align, shape.size), func(b *testing.B) {
			runContender(b, "heap-aligned", func(b *testing.B) {
				h := newHeap(b, offheap.Config{NoFallback: true})
				measureOneSize(b, heapInstance(b, h, alignedZeroed{h, shape.align}), shape.size)
			})
			eachContender(b, modeZeroed, oneOf("heap"), func(b *testing.B, c contender) {
				measureOneSize(b, c.open(b, modeZeroed), shape.size)
			})
		})
	}
}

func measureOneSize(b *testing.B, a instance, size int) {
	const live = 16 << 20
	mix := oneSize(size)
	measureJob(b, a.loops, bursts(mix, burstBlocks)(b, contender{}, 1))

	blocks := contender{}.table(b, mix.blocksFor(live))
	a.fill(blocks, mix.steps(0, len(blocks), 1))
	defer a.drain(blocks)
	a.trim()
	b.ReportMetric(float64(a.heap.Stats().Committed)/live, "committed/live")
}
