package core_test

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
)

// These use the real clock, whose timers a bubble could capture.

type side func(t *testing.T, f func(*testing.T))

var sides = map[string]side{
	"outside":     func(t *testing.T, f func(*testing.T)) { f(t) },
	"in a bubble": synctest.Test,
}

// leaveIdle leaves h with memory to release.
func leaveIdle(t *testing.T, h *offheap.Heap) {
	c := h.NewCache()
	for _, n := range []int{100, 100 << 10} {
		require.NoError(t, errors.Join(h.Free(offheap.Must(c.AllocRaw(n))), c.Free(offheap.Must(h.AllocRaw(n)))))
	}
}

func TestAHeapIsMadeUsedAndClosedOnAnySideOfABubble(t *testing.T) {
	for madeAt, made := range sides {
		for usedAt, used := range sides {
			for closedAt, closed := range sides {
				t.Run("made "+madeAt+", used "+usedAt+", closed "+closedAt, func(t *testing.T) {
					for _, cfg := range []offheap.Config{{}, {Headroom: 256 << 10}, {Limit: 64 << 10}} {
						var h *offheap.Heap
						made(t, func(*testing.T) { h = offheap.Must(offheap.NewHeap(cfg)) })
						used(t, func(t *testing.T) { leaveIdle(t, h) })
						closed(t, func(t *testing.T) { require.NoError(t, errors.Join(h.Verify(), h.Close())) })
						require.Zero(t, h.Stats().Committed)
					}
				})
			}
		}
	}
}

func TestAHeapReleasesMemoryOnABubblesTime(t *testing.T) {
	h := offheap.Must(offheap.NewHeap(offheap.Config{ReleaseAfter: time.Hour}))
	for range 2 {
		synctest.Test(t, func(t *testing.T) {
			leaveIdle(t, h)
			time.Sleep(30 * time.Minute)
			require.Positive(t, h.Stats().Committed)
			time.Sleep(3 * time.Hour)
			require.Zero(t, h.Stats().Committed)
		})
	}
	require.NoError(t, h.Close())
}

func TestAHeapReleasesMemoryAfterItsBubbleEnds(t *testing.T) {
	const after = 20 * time.Millisecond
	var h *offheap.Heap
	released := func() bool { return h.Stats().Committed == 0 }
	synctest.Test(t, func(*testing.T) { h = offheap.Must(offheap.NewHeap(offheap.Config{ReleaseAfter: after})) })

	for _, stay := range []time.Duration{0, after / 2} { // the second bubble ends between two ticks
		synctest.Test(t, func(t *testing.T) {
			leaveIdle(t, h)
			time.Sleep(stay)
		})
		require.Eventually(t, released, 10*time.Second, time.Millisecond)
	}
	leaveIdle(t, h)
	require.Eventually(t, released, 10*time.Second, time.Millisecond)
	require.NoError(t, h.Close())
}

// A bubble's clock is far from the real one, and the time under pressure is measured.
func TestCachesReturnAfterAShortageOnTheOtherSideOfABubble(t *testing.T) {
	for shortAt, short := range sides {
		for calmAt, calm := range sides {
			h := offheap.Must(offheap.NewHeap(offheap.Config{Limit: 256 << 10, Debug: debug.Config{Level: debug.Off}}))
			short(t, func(t *testing.T) {
				a, b := offheap.Must(h.AllocRaw(200<<10)), offheap.Must(h.AllocRaw(200<<10))
				require.NoError(t, errors.Join(h.Free(a), h.Free(b)))
			})
			calm(t, func(t *testing.T) {
				for round := 0; h.Stats().Cached == 0; round++ {
					require.Less(t, round, 500, "short %s, calm %s", shortAt, calmAt)
					time.Sleep(20 * time.Millisecond)
					for range 1024 {
						require.NoError(t, h.Free(offheap.Must(h.AllocRaw(100))))
					}
				}
			})
			require.NoError(t, h.Close())
		}
	}
}
