package pages

import (
	"math/rand/v2"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAFreeSetFindsOneOfTheSmallestSpansThatFit(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	size := func() uintptr { return Grain * uintptr(1+r.IntN(1<<r.IntN(19))) }
	for range 1000 {
		var set freeSet
		var m Map
		want, best, widest := size(), ^uintptr(0), uintptr(0)
		for range 1 + r.IntN(4) {
			s := m.newSpan(0, size(), 0)
			if set.add(s); s.Size >= want {
				best = min(best, s.Size)
			}
			widest = max(widest, s.Size)
		}
		require.Equal(t, bucketOf(widest), bucketOf(set.last().Size))
		s := set.fit(want)
		require.Equal(t, widest >= want, s != nil)
		if s != nil {
			require.GreaterOrEqual(t, s.Size, want)
			require.True(t, bucketOf(s.Size) == bucketOf(best) || bucketOf(best) == bucketOf(want))
		}
		runtime.KeepAlive(&m)
	}
}
