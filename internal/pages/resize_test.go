package pages

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestExtend(t *testing.T) {
	const refused = 0
	for name, c := range map[string]struct {
		layout       string
		limit, units int
		frozen       bool
		dirty        int // in units
	}{
		"into part of an idle span":   {layout: "uiiu", units: 2, dirty: 2},
		"into all of one":             {layout: "uiiu", units: 3, dirty: 3},
		"into a used span":            {layout: "uu", units: 2, dirty: refused},
		"past an idle span":           {layout: "uiu", units: 3, dirty: refused},
		"past a released span":        {layout: "uru", units: 3, dirty: refused},
		"into released memory":        {layout: "urru", units: 2, dirty: 1},
		"idle, then released":         {layout: "uirru", units: 4, dirty: 2},
		"released, then idle":         {layout: "uriu", units: 3, dirty: 3},
		"each by turns":               {layout: "uriririru", units: 8, dirty: 7},
		"to the region's end":         {layout: "u", units: regionUnits, dirty: 1},
		"past the region's end":       {layout: "u", units: regionUnits + 1, dirty: refused},
		"into the next region":        {layout: "u" + strings.Repeat("i", regionUnits+1), units: regionUnits + 1, dirty: refused},
		"to the limit":                {layout: "u", limit: 4, units: 4, dirty: 1},
		"past the limit":              {layout: "ui", limit: 4, units: 5, dirty: refused},
		"frozen, into idle memory":    {layout: "uir", frozen: true, units: 2, dirty: 2},
		"frozen, into released parts": {layout: "uirui", frozen: true, units: 3, dirty: refused},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, Config{Limit: int64(c.limit * unit)})
			s := f.lay(c.layout)
			if c.frozen {
				f.Freeze()
			}
			before, calls := f.Usage(), f.os.Calls()
			dirty, ok := f.extend(s, c.units*unit-1)
			require.Equal(t, c.dirty != refused, ok)
			require.Equal(t, c.dirty*unit, dirty)
			require.LessOrEqual(t, f.Usage().Idle, before.Idle, "it commits no more than it takes")
			require.True(t, ok || f.os.Calls() == calls, "a refusal calls the OS")
			f.check()
		})
	}
}

func TestExtendAtTheLimitTradesIdleMemoryForItsNeighbours(t *testing.T) {
	for _, layout := range []string{"urrru", "uirru", "uriru"} {
		f := newFixture(t, Config{Limit: 6 * unit})
		s := f.lay(layout)
		f.free(f.alloc(4 * unit)) // which fits only after the others
		_, ok := f.extend(s, 4*unit)
		require.True(t, ok, layout)
		f.check()
	}
}

func TestExtendLosesNothingWhenTheOSRefuses(t *testing.T) {
	for _, op := range []string{"Commit", "Release"} {
		f := newFixture(t, Config{Limit: 5 * unit})
		s := f.lay("urru")
		f.free(f.alloc(3 * unit))
		f.os.FailOn(op)
		_, ok := f.extend(s, 3*unit)
		require.False(t, ok, op)
		f.check()

		f.os.FailWhen(nil)
		_, ok = f.extend(s, 3*unit)
		require.True(t, ok, op)
	}
}

func TestShrinkFreesTheTail(t *testing.T) {
	f := newFixture(t, Config{Limit: regionUnits * unit})
	s := f.lay("u")
	f.extend(s, regionUnits*unit)
	f.shorten(s, regionUnits*unit-1)
	require.Zero(t, f.Usage().Idle, "the last page is still needed")

	f.shorten(s, 2*unit)
	f.shorten(s, 1)
	f.check()
	tail, dirty, err := f.Alloc(regionUnits*unit - Grain)
	require.NoError(t, err)
	require.Equal(t, s.end(), tail.Base)
	require.EqualValues(t, tail.Size, dirty)
}
