package main

import (
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
)

func TestOnlyGrowthIsNotFlat(t *testing.T) {
	for i, g := range gauges {
		check := func(series ...int64) error {
			peaks := make([]usage, len(series))
			for cycle, n := range series {
				peaks[cycle][i] = n
			}
			return checkFlat(peaks)
		}
		require.NoError(t, check(10, 99, 100, 100, 104, 98, 103, 500, 300), "a warm-up and spikes")
		require.ErrorContains(t, check(100, 110, 120, 130, 140, 150, 160, 170, 180), "from 110 to 160 "+g.name)
	}
}

func TestAWrongPayloadFailsTheRun(t *testing.T) {
	h, err := offheap.NewHeap(offheap.Config{})
	require.NoError(t, err)
	w, err := newWorkload(h, options{workers: 2, liveMiB: 1})
	require.NoError(t, err)
	p := phase{1000, 2000}
	require.NoError(t, w.run(p, time.Millisecond))
	require.NoError(t, w.run(p, time.Millisecond))

	damaged := w.slots[1].block.Data
	damaged[999]++
	require.ErrorContains(t, w.run(p, time.Millisecond), "has changed")
	require.NoError(t, h.Free(damaged))
	require.NoError(t, w.close())
	require.NoError(t, h.Close())
}

func TestBadOptions(t *testing.T) {
	require.ErrorContains(t, soak(io.Discard, options{duration: time.Second, liveMiB: 1}), "-workers")
	require.ErrorContains(t, soak(io.Discard, options{duration: time.Second, workers: 1, liveMiB: 1, limitMiB: -1}), "Limit")
}
