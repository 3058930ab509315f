package adapters

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/mem"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/adapt"
)

// grpcOwnPool is read before TestMain replaces the default.
var grpcOwnPool = mem.DefaultBufferPool()

// BenchmarkGRPCPool gets and puts buffers on every processor, four at a time on each.
func BenchmarkGRPCPool(b *testing.B) {
	adapter := func(cfg offheap.Config, limit int64) mem.BufferPool {
		h, err := offheap.NewHeap(cfg)
		require.NoError(b, err)
		b.Cleanup(func() { require.NoError(b, h.Close()) })
		p := adapt.GRPC(h)
		p.SetLimit(limit)
		return p
	}
	for _, size := range []int{4 << 10, 32 << 10, 256 << 10, 1 << 20, 4 << 20} {
		for _, c := range []struct {
			name string
			pool mem.BufferPool
		}{
			{"grpc", grpcOwnPool},
			{"lending", adapter(offheap.Config{}, 64<<20)},
			{"stopped", adapter(offheap.Config{}, 0)},
			{"full", adapter(offheap.Config{Limit: 1}, 64<<20)},
		} {
			b.Run(fmt.Sprintf("size=%d/pool=%s", size, c.name), func(b *testing.B) {
				b.ReportAllocs()
				b.RunParallel(func(pb *testing.PB) {
					var held [4]*[]byte
					for i := range held {
						held[i] = c.pool.Get(size)
					}
					for i := 0; pb.Next(); i = (i + 1) % len(held) {
						c.pool.Put(held[i])
						held[i] = c.pool.Get(size)
					}
					for _, buf := range held {
						c.pool.Put(buf)
					}
				})
			})
		}
	}
}
