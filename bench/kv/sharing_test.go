package kv

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/kv"
)

// BenchmarkSharedWrites counts the writes to shared cache lines in 1,000 hot reads, after a
// warm-up. A read that hits makes two kinds. It raises its entry's count of uses until that is
// at its most, which a snapshot shows. And some read renews the cache's glance at the clock every
// four million cycles, for which this charges one write a millisecond to each goroutine.
func BenchmarkSharedWrites(b *testing.B) {
	for _, work := range hotWork {
		for _, procs := range []int{2, 64} {
			b.Run(fmt.Sprintf("keys=%d/MiB=%d/procs=%d", work.keys, work.mib, procs), func(b *testing.B) {
				defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(procs))
				c, h := newKV(b, work.mib<<20, false)
				reader := adapt(b, c, h)
				defer reader.close()
				fill(reader, work.keys)
				requests := zipfKeys(1, work.keys, scaled(5_120_000))
				warmup, requests := requests[:len(requests)/10], requests[len(requests)/10:]
				readMostly(reader, warmup, 0)

				before, start := sumOfUses(b, c), time.Now()
				var wg sync.WaitGroup
				for keys := range slices.Chunk(requests, len(requests)/procs) {
					wg.Go(func() { readMostly(reader, keys, 0) })
				}
				wg.Wait()
				glances := int(time.Since(start).Milliseconds()) * min(procs, runtime.NumCPU())
				require.Zero(b, c.Stats().Misses)
				samples{"writes/1000": {1000 * float64(sumOfUses(b, c)-before+glances) / float64(len(requests))}}.report(b)
			})
		}
	}
}

// sumOfUses reads a snapshot as the docs describe it.
func sumOfUses(b *testing.B, c *kv.Cache) (sum int) {
	const headerSize, checksumSize = 20, 4
	var file bytes.Buffer
	require.NoError(b, c.Save(&file))
	for r, skip := bufio.NewReader(&file), headerSize; ; {
		offheap.Must(r.Discard(skip + checksumSize))
		mark := offheap.Must(r.ReadByte())
		if mark == 0 {
			return sum
		}
		sum += int(mark) - 1
		skip = int(offheap.Must(binary.ReadUvarint(r)) + offheap.Must(binary.ReadUvarint(r)))
		offheap.Must(binary.ReadUvarint(r))
	}
}
