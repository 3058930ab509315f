package pages

import (
	"testing"

	"github.com/stretchr/testify/require"
)

// newLimitedFixture returns a fixture in a process that has limits on its memory.
func newLimitedFixture(t *testing.T, cfg Config) *fixture {
	memory := newMemory(Grain)
	memory.Limited = true
	f := newFixtureOn(t, cfg, memory)
	t.Cleanup(func() { require.NoError(t, f.Close()) })
	return f
}

// sizesOf collects the sizes of the calls of one name from now on.
func (f *fixture) sizesOf(op string) *[]uintptr {
	var sizes []uintptr
	f.os.FailWhen(func(o string, n uintptr) bool {
		if o == op {
			sizes = append(sizes, n)
		}
		return false
	})
	return &sizes
}

// leaveFences takes all but n of the process's fences for the rest of the test.
func leaveFences(t *testing.T, n int64) {
	taken := maxFences - n - fences.Load()
	fences.Add(taken)
	t.Cleanup(func() { fences.Add(-taken) })
}

func TestOnlyALimitOnDataOrHugePagesNeedFences(t *testing.T) {
	for f, want := range map[*fixture][]uintptr{
		newFixture(t, Config{}):                  nil,
		newFixture(t, Config{HugePage: Grain}):   {unit, 2 * unit},
		newLimitedFixture(t, Config{Limit: mib}): {unit, 2 * unit},
	} {
		fenced := f.sizesOf("Fence")
		f.lay("ururru")
		require.Equal(t, want, *fenced)
	}
}

func TestAGapKeepsOneFenceUntilItIsFilled(t *testing.T) {
	f, before := newLimitedFixture(t, Config{Limit: 5 * unit}), fences.Load()
	f.lay("uriru")
	require.Equal(t, before+2, fences.Load())
	require.NoError(t, f.Trim())
	for range 3 {
		require.Equal(t, before+1, fences.Load())
		f.alloc(unit)
	}
	require.Equal(t, before, fences.Load())

	f = newLimitedFixture(t, Config{Limit: 3 * unit})
	f.lay("uru")
	require.NoError(t, f.Close())
	require.Equal(t, before, fences.Load())
}

func TestARegionGivesUpHugePagesWhenTheFencesRunOut(t *testing.T) {
	for left, want := range map[int64][]uintptr{3: nil, 1: {regionUnits * unit}} {
		f := newFixture(t, Config{HugePage: Grain})
		leaveFences(t, left)
		avoided := f.sizesOf("AvoidHugePages")
		f.lay("urururu")
		require.Equal(t, want, *avoided)
		require.EqualValues(t, maxFences, fences.Load())
	}
}
