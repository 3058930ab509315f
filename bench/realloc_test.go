package bench

import (
	"fmt"
	"testing"
)

// BenchmarkRealloc grows buffers by 4 KiB at a time, in turn, until they have
// 16 MiB between them, and writes each new part. Several buffers get in each
// other's way. For "make" the call is append.
//
// It also reports the bytes that changed address, over the final size. A move by
// mremap counts, though it copies nothing.
func BenchmarkRealloc(b *testing.B) {
	for _, count := range []int{1, 16} {
		b.Run(fmt.Sprint("buffers=", count), func(b *testing.B) {
			keep := oneOf("heap", "make", "modernc-mutex", "glibc", "jemalloc", "mimalloc")
			eachContender(b, modeZeroed, keep, func(b *testing.B, c contender) {
				total := 16 << 20
				if testing.Short() {
					total = 1 << 20
				}
				a, buffers := c.open(b, modeZeroed), c.table(b, count)
				if c.name == "make" {
					a.realloc = func(b []byte, n int) []byte { return append(b, make([]byte, n-len(b))...) }
				}
				var moved int64
				for b.Loop() {
					moved += growInTurn(a, buffers, total/count)
					a.drain(buffers)
				}
				b.ReportMetric(float64(moved)/float64(b.N)/float64(total), "moved/final")
			})
		})
	}
}

// growInTurn grows each of buffers from nothing to size, and returns the bytes that changed address.
func growInTurn(a instance, buffers [][]byte, size int) (moved int64) {
	const increase = 4 << 10
	for n := increase; n <= size; n += increase {
		for i, old := range buffers {
			grown := a.realloc(old, n)
			if len(old) > 0 && &grown[0] != &old[0] {
				moved += int64(len(old))
			}
			writeWhole(grown[len(old):])
			buffers[i] = grown
		}
	}
	return moved
}
