package cache

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestSamplesFallAtTheMeanDistance(t *testing.T) {
	const n, calls = 100, 100000
	for distance, chance := range map[int]float64{0: 0, 1: 1, 1000: 1 - math.Exp(-0.1)} {
		f := newFixture(t, Config{SampleBytes: distance})
		for _, l := range []*Local{nil, f.Add()} {
			var samples int
			for range calls {
				if f.Sample(l, n) {
					samples++
				}
			}
			require.InDelta(t, chance*calls, samples, 8*math.Sqrt(calls*chance*(1-chance)))
		}
		require.Zero(t, f.Totals(nil).LiveBytes, "sampling allocates nothing")
	}
}

func TestAnExemptBlockIsLiveButBringsNoSampleNearer(t *testing.T) {
	f := newFixture(t, Config{SampleBytes: 1})
	l := f.Add()
	require.True(t, l.Unsampled(0) && !l.Unsampled(1))
	b := f.alloc(l, smallClass)
	l.Exempt(b.n)
	require.True(t, l.Unsampled(0) && !l.Unsampled(1))
	require.EqualValues(t, b.n, f.Totals(nil).LiveBytes)
}

func TestWithoutSamplingTheFastPathNeverEnds(t *testing.T) {
	f := newFixture(t, Config{})
	l := f.Add()
	for range 5 { // enough for every count of bytes to wrap
		passed := l.untilSample // as if so many had been allocated and freed
		l.untilSample, l.freed = 0, l.freed+passed
		require.False(t, l.Unsampled(1))

		b := f.alloc(l, smallClass)
		l.Exempt(b.n)
		require.True(t, l.Unsampled(math.MaxInt32))
		f.free(l, b)
		require.Zero(t, f.Totals(nil).LiveBytes)
	}
}
