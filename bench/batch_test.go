package bench

import (
	"testing"

	"github.com/dgraph-io/ristretto/v2/z"
)

const batchBlocks = 100_000

var batch = workload{"batch", 2, bursts(churnMix, batchBlocks)}

// BenchmarkBatch allocates 100,000 blocks in the churn mix, then frees them in
// the same order. An operation is one block's allocation and free.
func BenchmarkBatch(b *testing.B) {
	eachMode(b, func(b *testing.B, m mode) {
		eachContender(b, m, calledFromGo, func(b *testing.B, c contender) {
			measureJob(b, c.open(b, m).loops, batch.job(b, c, 1))
		})
		if m == modeRaw {
			runContender(b, "ristretto-bump", func(b *testing.B) { measureBumpBatch(b, churnMix.steps(0, batchBlocks, 1)) })
		}
	})
}

// measureBumpBatch runs the one workload that suits z.Allocator, which can free only all at once.
func measureBumpBatch(b *testing.B, steps []step) {
	a, blocks := z.NewAllocator(1<<20, "bench"), make([][]byte, len(steps))
	defer a.Release()
	measure(b, len(steps), func(rounds int) {
		for range rounds {
			for i, s := range steps {
				block := a.Allocate(int(s.Size))
				block[0] = 1
				blocks[i] = block
			}
			clear(blocks)
			a.Reset()
		}
	})
}
