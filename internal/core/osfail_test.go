package core

import (
	"math/bits"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/testkit/fakeos"
	"github.com/offheap/offheap/internal/testkit/payload"
)

func TestARangeThatCannotBeUnmappedStaysAccountedFor(t *testing.T) {
	h, os := testHeapOnFakeOS(t, Config{Debug: off})
	b := mustAlloc(t, h, 100<<10)
	freeAll(t, h, b)
	reserved := h.Stats().Reserved
	os.FailOn("Unmap")

	if err := h.Trim(); bits.UintSize == 64 { // otherwise only Close unmaps
		require.ErrorIs(t, err, fakeos.ErrRefused)
		require.ErrorContains(t, err, "unmap")
	}
	require.True(t, h.Contains(b))
	freeAll(t, h, mustAlloc(t, h, 100<<10))
	before := h.Stats()
	require.Equal(t, reserved, before.Reserved, "the range serves again")

	require.ErrorIs(t, h.Close(), fakeos.ErrRefused)
	after := h.Stats()
	require.Equal(t, [...]int64{before.Reserved, before.Committed}, [...]int64{after.Reserved, after.Committed})
	_, err := h.Alloc(1)
	require.ErrorIs(t, err, ErrClosed)

	os.FailWhen(nil)
	require.NoError(t, h.Close())
	require.Zero(t, h.Stats().Reserved+h.Stats().Committed)
}

func TestMemoryThatCannotBeReleasedIsNotTakenForZero(t *testing.T) {
	h, os := testHeapOnFakeOS(t, Config{Debug: off})
	b := mustAlloc(t, h, 5<<20)
	payload.Fill(b, 1)
	freeAll(t, h, b)
	committed := h.Stats().Committed
	os.FailOn("Release")
	require.ErrorIs(t, h.Trim(), fakeos.ErrRefused)

	b = mustAlloc(t, h, 5<<20)
	require.True(t, payload.IsZero(b))
	require.Equal(t, committed, h.Stats().Committed)
	freeAll(t, h, b)
}

func TestOneRefusedRangeDoesNotHoldUpTheOthers(t *testing.T) {
	h, os := testHeapOnFakeOS(t, Config{Debug: off})
	small, between, large := mustAlloc(t, h, 256<<10), mustAlloc(t, h, 256<<10), mustAlloc(t, h, 512<<10)
	freeAll(t, h, small, large)
	os.FailWhen(func(op string, n uintptr) bool { return op == "Release" && n == 256<<10 })
	require.ErrorIs(t, h.Trim(), fakeos.ErrRefused)
	require.EqualValues(t, 256<<10, h.Stats().Idle)
	freeAll(t, h, between)
}

func TestTheBackgroundRecoversWithTheOS(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const headroom = 1 << 20
		h, os := testHeapOnFakeOS(t, Config{Headroom: headroom, Debug: off})
		pass := func(d time.Duration) {
			synctest.Wait() // for the goroutine that restores the headroom
			elapse(h, d)
		}
		os.FailOn("Commit")
		b := mustAlloc(t, h, headroom)
		pass(time.Minute)
		require.Zero(t, h.Stats().Idle)

		os.FailOn("Release")
		freeAll(t, h, b, mustAlloc(t, h, 8<<20))
		pass(time.Minute)
		require.GreaterOrEqual(t, h.Stats().Idle, int64(8<<20))
		calls := os.Calls()
		pass(time.Hour)
		require.Equal(t, calls, os.Calls(), "an idle heap does not keep asking")

		os.FailWhen(nil)
		freeAll(t, h, mustAlloc(t, h, 1))
		pass(time.Minute)
		require.EqualValues(t, headroom, h.Stats().Committed)
	})
}

func TestARefusedReservationIsTriedSmaller(t *testing.T) {
	h, os := testHeapOnFakeOS(t, Config{NoFallback: true, Debug: off})
	os.FailWhen(func(op string, n uintptr) bool { return op == "Reserve" && n > 256<<10 })
	freeAll(t, h, allocMany(t, h, 10, 256<<10)...)
	_, err := h.Alloc(256<<10 + 1)
	require.ErrorIs(t, err, ErrExhausted)
	require.ErrorIs(t, err, fakeos.ErrRefused)
}

func TestScatteredIdleMemoryMakesRoomUnderTheSystemsCommitLimit(t *testing.T) {
	const limit, size = 4 << 20, 64 << 10
	os := fakeos.NewStrict(System)
	os.CommitLimit = limit
	h, err := newHeap(Config{NoFallback: true, Debug: off}, os)
	require.NoError(t, err)
	blocks := fill(t, h, size)
	require.Equal(t, limit/size, len(blocks))
	for i := 0; i < len(blocks); i += 2 {
		freeAll(t, h, blocks[i])
		blocks[i] = nil
	}
	freeAll(t, h, append(blocks, mustAlloc(t, h, limit/2))...)
	require.NoError(t, h.Close())
}
