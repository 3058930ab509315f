package pack

import (
	"reflect"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func zoneOf(t *testing.T, name string) *time.Location {
	zone, err := time.LoadLocation(name)
	require.NoError(t, err)
	return zone
}

func identical[T comparable](t *testing.T, v T) {
	t.Helper()
	comeBack(t, v, func(got T) { assert.True(t, v == got, "%v became %v", v, got) })
}

func TestUTCAndLocalTimesAreIdentical(t *testing.T) {
	type stamp time.Time
	for _, v := range []time.Time{{}, time.Unix(1e9, 999999999), time.Unix(-1<<62, 1).UTC(), time.Unix(1<<63-1, 0)} {
		identical(t, v)
		identical(t, stamp(v))
	}
	identical(t, [3]*time.Location{nil, time.UTC, time.Local})

	now := time.Now()
	comeBack(t, now, func(got time.Time) { assert.True(t, reflect.DeepEqual(now.Round(0), got)) })
}

func TestLocalMayBeSetToUTC(t *testing.T) {
	local := time.Local
	defer func() { time.Local = local }()
	time.Local = time.UTC
	identical(t, time.Unix(5, 0))
	identical(t, time.Unix(5, 0).UTC())
}

func TestZonesKeepTheirRules(t *testing.T) {
	zones := []*time.Location{
		zoneOf(t, "America/New_York"), zoneOf(t, "Australia/Lord_Howe"), zoneOf(t, "Etc/GMT+5"), new(time.Location),
		time.FixedZone("", 19800), time.FixedZone("UTC", -1), time.FixedZone("America/New_York", 60),
		renamed(t, "America/New_York", 1), renamed(t, "America/New_York", 2), renamed(t, "Nowhere", 1),
	}
	for _, zone := range zones {
		v := time.Date(2024, 1, 15, 12, 0, 0, 7, zone)
		comeBack(t, v, func(got time.Time) {
			assert.Equal(t, zone.String(), got.Location().String())
			for months := range 12 {
				assert.Equal(t, v.AddDate(0, months, 0).String(), got.AddDate(0, months, 0).String())
			}
		})
		comeBack(t, zone, func(got *time.Location) { assert.Equal(t, v.String(), v.In(got).String()) })
	}
}

// renamed returns a zone with rules of its own, some seconds east of UTC.
func renamed(t *testing.T, name string, offset byte) *time.Location {
	data := append([]byte("TZif"), make([]byte, 16+16)...)
	data = append(data, 0, 0, 0, 1, 0, 0, 0, 2, 0, 0, 0, offset, 0, 0, 'X', 0)
	zone, err := time.LoadLocationFromTZData(name, data)
	require.NoError(t, err)
	return zone
}

func TestZonesFromAnotherProcess(t *testing.T) {
	c := codecOf[time.Time](t)
	stored := func(name string) []byte { return appendSized(append(make([]byte, 12), zoneNamed, 1, 2, 3, 4), name) }

	b, err := c.validate(nil, stored("Asia/Tokyo"))
	require.NoError(t, err)
	assert.Equal(t, "1970-01-01 09:00:00 +0900 JST", c.Unpack(b).String())

	for _, name := range []string{"Mars/Olympus", "Asia//Tokyo"} {
		_, err = c.validate(nil, stored(name))
		assert.ErrorContains(t, err, name)
	}
}

func TestAFullTableStartsAfresh(t *testing.T) {
	small := table[int, int]{limit: 2}
	for i := range 3 {
		small.add(i, i)
	}
	assert.Equal(t, map[int]int{2: 2}, small.all())
}
