package clock

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func counting() (Alarm, *atomic.Int32) {
	rings := new(atomic.Int32)
	return System{}.NewAlarm(func() { rings.Add(1) }), rings
}

func requireRings(t *testing.T, rings *atomic.Int32, want int32) {
	t.Helper()
	require.Eventually(t, func() bool { return rings.Load() == want }, 30*time.Second, time.Millisecond)
}

func TestOnlyTheLatestSettingRings(t *testing.T) {
	a, rings := counting()
	a.Set(time.Hour)
	a.Set(time.Millisecond)
	requireRings(t, rings, 1)

	synctest.Test(t, func(t *testing.T) {
		a.Set(time.Hour)
		a.Set(2 * time.Hour)
		time.Sleep(90 * time.Minute)
		require.EqualValues(t, 1, rings.Load())
		time.Sleep(time.Hour)
		require.EqualValues(t, 2, rings.Load())
		a.Set(time.Hour)
		a.Stop()
		time.Sleep(2 * time.Hour)
		require.EqualValues(t, 2, rings.Load())
	})
}

func TestAnAlarmOutlivesItsBubble(t *testing.T) {
	a, rings := counting()
	for round := range int32(3) {
		if round == 1 {
			a.Set(time.Hour) // a real timer that comes too late
		}
		synctest.Test(t, func(*testing.T) { a.Set(20 * time.Millisecond) })
		requireRings(t, rings, round+1)
	}
}

func TestAnAlarmStopsOnEitherSideOfABubble(t *testing.T) {
	a := &alarm{}
	synctest.Test(t, func(*testing.T) { a.Set(time.Hour) })
	a.Stop()
	a.Set(time.Hour)
	synctest.Test(t, func(*testing.T) { a.Stop() })
	a.mu.Lock()
	defer a.mu.Unlock()
	require.Nil(t, a.timer)
}
