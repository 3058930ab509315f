package bench

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/dgraph-io/ristretto/v2/z"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
)

// An op is one block, with a byte written to it. The arenas are reset
// after every arenaBatch blocks, and that time is included.
const (
	arenaBlockSize = 64
	arenaBatch     = 1024
	arenaChunkSize = 2 * arenaBatch * arenaBlockSize // so that neither has to grow
)

// escapingSize is not a constant, so make cannot put its block on the stack.
var escapingSize = arenaBlockSize

func newArena(b *testing.B) *arena.Arena {
	a, err := arena.New(newHeap(b, offheap.Config{}), arena.Config{ChunkSize: arenaChunkSize})
	require.NoError(b, err)
	b.Cleanup(func() { require.NoError(b, a.Close()) })
	b.ResetTimer()
	return a
}

func newRistrettoArena(b *testing.B) *z.Allocator {
	a := z.NewAllocator(arenaChunkSize, "bench")
	b.Cleanup(a.Release)
	b.ResetTimer()
	return a
}

// BenchmarkArenaAllocRaw leaves out make, which zeroes.
func BenchmarkArenaAllocRaw(b *testing.B) {
	b.Run("impl=arena", func(b *testing.B) {
		a := newArena(b)
		for left := b.N; left > 0; left -= arenaBatch {
			for range min(left, arenaBatch) {
				block, err := a.AllocRaw(arenaBlockSize)
				if err != nil {
					b.Error(err)
					return // not Fatal: the compiler would keep the loop's state across it
				}
				block[0] = 1
			}
			a.Reset()
		}
	})
	b.Run("impl=ristretto", func(b *testing.B) {
		a := newRistrettoArena(b)
		for left := b.N; left > 0; left -= arenaBatch {
			for range min(left, arenaBatch) {
				block := a.Allocate(arenaBlockSize)
				block[0] = 1
			}
			a.Reset()
		}
	})
}

// BenchmarkArenaAlloc compares blocks that are zeroed and aligned.
func BenchmarkArenaAlloc(b *testing.B) {
	b.Run("impl=arena", func(b *testing.B) {
		a := newArena(b)
		for left := b.N; left > 0; left -= arenaBatch {
			for range min(left, arenaBatch) {
				block, err := a.Alloc(arenaBlockSize)
				if err != nil {
					b.Error(err)
					return
				}
				block[0] = 1
			}
			a.Reset()
		}
	})
	b.Run("impl=ristretto", func(b *testing.B) {
		a := newRistrettoArena(b)
		for left := b.N; left > 0; left -= arenaBatch {
			for range min(left, arenaBatch) {
				block := a.AllocateAligned(arenaBlockSize)
				block[0] = 1
			}
			a.Reset()
		}
	})
	b.Run("impl=make", benchmarkMakeBlock)
}

func benchmarkMakeBlock(b *testing.B) {
	for range b.N {
		block := make([]byte, escapingSize)
		block[0] = 1
	}
}

// BenchmarkArenaReset splits the same 512 KiB into few or many blocks, and
// reports the time of the Reset alone, with that of reading the clock.
func BenchmarkArenaReset(b *testing.B) {
	const total = 512 << 10
	for _, blocks := range []int{32, 32 << 10} {
		b.Run(fmt.Sprintf("blocks=%d/impl=arena", blocks), func(b *testing.B) {
			a := newArena(b)
			var spent time.Duration
			for range b.N {
				for range blocks {
					if _, err := a.AllocRaw(total / blocks); err != nil {
						b.Fatal(err)
					}
				}
				start := time.Now()
				a.Reset()
				spent += time.Since(start)
			}
			b.ReportMetric(float64(spent)/float64(b.N), "ns/op")
		})
	}
}

// BenchmarkArenaRequest serves requests on every CPU. An op is one request,
// which makes 100 zeroed blocks.
func BenchmarkArenaRequest(b *testing.B) {
	const blocks = 100
	b.Run("impl=arenapool", func(b *testing.B) {
		pool, err := arena.NewPool(newHeap(b, offheap.Config{}), arena.PoolConfig{})
		require.NoError(b, err)
		b.ResetTimer()
		b.RunParallel(func(pb *testing.PB) {
			live := make([][]byte, blocks)
			for pb.Next() {
				a, err := pool.Get()
				for i := 0; i < blocks && err == nil; i++ {
					live[i], err = a.Alloc(arenaBlockSize)
				}
				if err = errors.Join(err, pool.Put(a)); err != nil {
					b.Error(err)
				}
			}
		})
		require.NoError(b, pool.Close())
	})
	b.Run("impl=make", func(b *testing.B) {
		b.RunParallel(func(pb *testing.PB) {
			live := make([][]byte, blocks)
			for pb.Next() {
				for i := range live {
					live[i] = make([]byte, arenaBlockSize)
				}
			}
		})
	})
}
