package cache

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/depot"
)

func TestAPipelineOfMixedRunsSeldomMisses(t *testing.T) {
	const depth, count = 32, 10_000
	f, r := newFixture(t, Config{Lend: true}), rand.New(rand.NewPCG(1, 1))
	producer, consumer := f.cacheOf(0), f.cacheOf(1)
	var queue []block
	for i := range count {
		if queue = append(queue, f.alloc(producer, depot.FirstLarge+depot.Class(r.IntN(24)))); len(queue) > depth {
			f.free(consumer, queue[0])
			queue = queue[1:]
		}
		if i%500 == 499 {
			producer, consumer = consumer, producer
			f.check(queue...)
			require.Less(t, len(f.out), 4*depth)
		}
	}
	misses := f.Totals(nil).Misses
	require.Positive(t, misses)
	require.Less(t, misses+int64(f.visits), int64(2*count/5))

	f.free(consumer, queue...)
	f.scavenge()
	require.Positive(t, producer.relay.len+consumer.relay.len, "not before their time")
	f.scavenge()
	require.False(t, f.Holding())
	require.Empty(t, f.out)
}
