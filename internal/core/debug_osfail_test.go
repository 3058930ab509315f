package core

import (
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/testkit/fakeos"
)

func TestTrimReportsGuardsThatCannotBeLifted(t *testing.T) {
	if runtime.GOARCH == "wasm" {
		t.Skip("there are no guard pages")
	}
	os := fakeos.NewStrict(System)
	h, err := newHeap(Config{Debug: debug.Config{Level: debug.Guard}}, os)
	require.NoError(t, err)
	freeAll(t, h, mustAlloc(t, h, 100))
	os.FailOn("Unprotect")
	require.ErrorIs(t, h.Trim(), fakeos.ErrRefused)
	require.Positive(t, h.Stats().Committed)

	os.FailWhen(nil)
	require.NoError(t, h.Trim())
	require.Zero(t, h.Stats().Committed)
	require.NoError(t, h.Close())
}

func TestAFreedGuardedBlockServesAgainWhenTheOSIsFull(t *testing.T) {
	h, os := testHeapOnFakeOS(t, Config{NoFallback: true, Debug: debug.Config{Level: debug.Guard}})
	b := mustAlloc(t, h, 2<<20)
	os.FailWhen(func(op string, _ uintptr) bool { return op == "Commit" || op == "Release" })
	freeAll(t, h, b)
	freeAll(t, h, mustAlloc(t, h, 2<<20))
}
