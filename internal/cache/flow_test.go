package cache

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestBinsDoNotGrowWhereBlocksPassThrough(t *testing.T) {
	const inFlight = 300
	for _, c := range kinds {
		f := newFixture(t, Config{})
		producer, consumer := f.Add(), f.Add()
		for range 6 {
			for range 8 {
				f.free(consumer, f.allocMany(producer, c, inFlight)...)
			}
			producer, consumer = consumer, producer
		}
		require.LessOrEqual(t, max(producer.existing(c).limit(), consumer.existing(c).limit()), onTrust(c), "class %d", c)
		f.check()
	}
}

func TestABinThatBlocksPassedThroughLaterLearnsAgain(t *testing.T) {
	for _, c := range kinds {
		f := newFixture(t, Config{})
		l, producer := f.Add(), f.Add()
		f.learn(l, c, 400)
		for range 10 {
			f.free(l, f.allocMany(producer, c, 400)...)
		}
		f.scavenge()
		f.scavenge()
		require.Zero(t, held(l, c), "class %d", c)

		for rounds := 0; f.cycle(l, c, 400) > 0; rounds++ {
			require.Less(t, rounds, passingOverflows, "class %d", c)
		}
		f.check()
	}
}
