package core

import (
	"encoding/binary"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestBuffersThatPassBetweenProcessorsHaveOneOwnerAtATime(t *testing.T) {
	type parcel struct {
		b      []byte
		serial uint64
	}
	const pairs = 2
	for _, limit := range []int64{0, 32 << 20} {
		setProcs(t, 2*pairs)
		h := testHeap(t, Config{Debug: off, Limit: limit})
		var serials atomic.Uint64
		var workers sync.WaitGroup
		for pair := range pairs {
			queue := make(chan parcel, 16)
			workers.Go(func() {
				defer close(queue)
				r := rand.New(rand.NewPCG(uint64(pair), 1))
				for i := range scaled(20_000) {
					b, err := h.AllocRaw(16<<10 + r.IntN(240<<10))
					if !assert.NoError(t, err) {
						return
					}
					p := parcel{b, serials.Add(1)}
					binary.LittleEndian.PutUint64(b, p.serial)
					if queue <- p; pair == 0 && i%1000 == 999 {
						assert.NoError(t, h.Verify())
						elapse(h, 500*time.Millisecond)
					}
				}
			})
			workers.Go(func() {
				for p := range queue {
					assert.Equal(t, p.serial, binary.LittleEndian.Uint64(p.b))
					assert.NoError(t, h.Free(p.b))
				}
			})
		}
		workers.Wait()
		for _, row := range h.Stats().Classes {
			require.Zero(t, row.Live, "%+v", row)
		}
		elapse(h, time.Minute)
		require.Zero(t, h.Stats().Committed)
	}
}
