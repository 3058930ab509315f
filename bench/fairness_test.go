package bench

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
)

// A contender that skipped part of the work would win unfairly.
func TestContendersDoTheSameWork(t *testing.T) {
	const count = 256
	steps := churnMix.steps(0, 8*count, count)
	wantSizes := make([]int, count)
	for i := range wantSizes {
		wantSizes[i] = int(steps[i].Size)
	}
	for _, s := range steps {
		wantSizes[s.Slot] = int(s.Size)
	}

	for _, c := range contenders {
		for _, m := range []mode{modeRaw, modeZeroed} {
			if m == modeRaw && c.zeroedOnly {
				continue
			}
			t.Run(c.name+"/"+string(m), func(t *testing.T) {
				a, blocks := c.open(t, m), c.table(t, count)
				a.fill(blocks, steps)
				soil(blocks)
				a.pair(10, 64)
				a.churn(blocks, steps)
				for i, block := range blocks {
					require.Len(t, block, wantSizes[i])
					require.EqualValues(t, 1, block[0])
					if m == modeZeroed && slices.ContainsFunc(steps, func(s step) bool { return int(s.Slot) == i }) {
						require.Equal(t, make([]byte, len(block)-1), block[1:], "not zeroed")
					}
				}
				soil(blocks)
				for i, block := range blocks {
					require.Equal(t, bytes.Repeat([]byte{byte(i)}, len(block)), block, "blocks overlap")
				}
				a.drain(blocks)
				a.trim()
			})
		}
	}
}

func TestLargeZeroedBlocksAreWrittenWhole(t *testing.T) {
	steps := sizeMix{smallestPage + 1, 1 << 20}.steps(0, 8, 1)
	for _, c := range contenders {
		t.Run(c.name, func(t *testing.T) {
			a, blocks := c.open(t, modeZeroed), c.table(t, 1)
			a.fill(blocks, steps)
			defer a.drain(blocks)
			for i := range steps {
				require.True(t, isWritten(blocks[0]), "before step %d", i)
				a.churn(blocks, steps[i:i+1])
			}
		})
	}
}

// Times are divided by ops, so a job that miscounted would give a wrong figure.
func TestJobsCountTheirBlocks(t *testing.T) {
	const rounds = 2
	for _, w := range append(buffers(modeRaw), pairs(64), churn, batch) {
		for goroutines := 1; goroutines <= 2; goroutines++ {
			t.Run(fmt.Sprint(w.name, "/", goroutines), func(t *testing.T) {
				h := newHeap(t, offheap.Config{})
				a, j := heapRaw{h}, w.job(t, contender{}, goroutines)
				j.fill(a)
				defer j.drain(a)
				before := h.Stats()
				j.run(a, rounds)
				after := h.Stats()
				require.EqualValues(t, rounds*j.ops(), after.Allocs-before.Allocs)
				require.Equal(t, before.LiveBlocks, after.LiveBlocks)
			})
		}
	}
}

func soil(blocks [][]byte) {
	for i, block := range blocks {
		for j := range block {
			block[j] = byte(i)
		}
	}
}

func TestChurnMixIsLogUniform(t *testing.T) {
	steps := churnMix.steps(0, churnSteps, churnBlocks)
	var total, belowMiddle float64
	for _, s := range steps {
		require.True(t, 16 <= s.Size && s.Size <= 4096, "size %d", s.Size)
		total += float64(s.Size)
		if s.Size < 256 {
			belowMiddle++
		}
	}
	require.InEpsilon(t, churnMix.mean(), total/churnSteps, 0.02)
	require.InDelta(t, 0.5, belowMiddle/churnSteps, 0.01)
}
