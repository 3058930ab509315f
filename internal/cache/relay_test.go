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
	require.Zero(t, producer.relay.len+consumer.relay.len)
	f.scavenge()
	f.scavenge()
	require.False(t, f.Holding())
	require.Empty(t, f.out)
}

// pass has count runs of mixed classes pass from one cache to another, and calls between after each.
func (f *fixture) pass(from, to *Local, count int, between func()) {
	const depth = 32
	r := rand.New(rand.NewPCG(1, 1))
	var queue []block
	for range count {
		if queue = append(queue, f.alloc(from, depot.FirstLarge+depot.Class(r.IntN(24)))); len(queue) > depth {
			f.free(to, queue[0])
			queue = queue[1:]
		}
		between()
	}
	f.free(to, queue...)
}

func TestACacheThatRelaysGivesUpItsBuffersBeforeTheHeapGrows(t *testing.T) {
	f, buffer := newFixture(t, Config{}), depot.ClassOf(16*kib)
	producer, consumer := f.cacheOf(0), f.cacheOf(1)
	f.learn(consumer, smallClass, 4)
	f.learn(consumer, buffer, 2)
	f.pass(producer, consumer, 1000, func() {})
	require.Positive(t, consumer.relay.len)
	require.Contains(t, f.DueBeforeGrowth(consumer.proc), consumer, "even for its own processor")

	require.True(t, f.Relaying())
	f.EmptyRelays(f.sink)
	require.False(t, f.Relaying())
	require.Positive(t, held(consumer, buffer))
	f.check()

	f.Scavenge([]*Local{consumer}, f.sink)
	require.Zero(t, consumer.relay.len+held(consumer, buffer))
	require.Positive(t, held(consumer, smallClass), "small blocks go only when they lie unused")
	require.NotContains(t, f.DueBeforeGrowth(consumer.proc), consumer)
	f.check()
}

func TestAHeapThatAlwaysGrowsSeldomScavengesTheRelays(t *testing.T) {
	const count = 20_000
	f := newFixture(t, Config{Lend: true})
	var scavenges int
	f.pass(f.cacheOf(0), f.cacheOf(1), count, func() {
		due := f.DueBeforeGrowth(0)
		scavenges += len(due)
		f.Scavenge(due, f.sink)
	})
	require.Positive(t, scavenges)
	require.Less(t, scavenges, 2*(count+savedCalls)/(callsPerPassing*barrierBlocks))
	f.check()
}
