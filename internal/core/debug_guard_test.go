//go:build !wasm

package core

import (
	"math/bits"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/testkit/fakeos"
	"github.com/offheap/offheap/internal/testkit/payload"
)

// markerlessOS makes a heap guard its blocks with Protect.
type markerlessOS struct{ *fakeos.OS }

func (*markerlessOS) HasGuardMarkers() bool { return false }

func markerlessHeap(t *testing.T) (*Heap, *markerlessOS) {
	os := &markerlessOS{fakeos.New(System)}
	h, err := newHeap(Config{Debug: atGuard, ReleaseAfter: -1}, os)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, join(h.Verify(), h.Close())) })
	return h, os
}

func guardCounts(h *Heap) [2]int64 {
	s := h.Stats()
	return [2]int64{s.GuardedBlocks, s.UnguardedBlocks}
}

func TestManyGuardedBlocksLeaveMappingsToSpare(t *testing.T) {
	if os.Getpagesize() > 4096 || testing.Short() {
		t.Skip("takes much memory")
	}
	const count = 40_000 // at two mappings each, more than Linux allows
	for name, open := range map[string]func(*testing.T) *Heap{
		"as the system allows": func(t *testing.T) *Heap { return testHeap(t, Config{Debug: atGuard}) },
		"without markers":      func(t *testing.T) *Heap { h, _ := markerlessHeap(t); return h },
	} {
		t.Run(name, func(t *testing.T) {
			h := open(t)
			blocks := allocMany(t, h, count, 32)
			counts := guardCounts(h)
			if name == "without markers" {
				require.InDelta(t, 8192, counts[0], 100) // other heaps may hold a few
			} else if bits.UintSize == 64 && System.HasGuardMarkers() {
				require.EqualValues(t, count, counts[0])
			}
			require.EqualValues(t, count, counts[0]+counts[1])
			if maps, err := os.ReadFile("/proc/self/maps"); err == nil {
				require.Less(t, strings.Count(string(maps), "\n"), 20_000)
			}
			freeAll(t, h, blocks...)
		})
	}

	h, _ := markerlessHeap(t)
	blocks := allocMany(t, h, 8000, 32)
	require.Equal(t, [2]int64{8000, 0}, guardCounts(h), "Close gave the guards back")
	freeAll(t, h, blocks...)
}

func TestBlocksPastMaxGuardedGetFull(t *testing.T) {
	h := testHeap(t, Config{Debug: debug.Config{Level: debug.Guard, MaxGuarded: 3}, ReleaseAfter: -1})
	blocks := allocMany(t, h, 5, 32)
	require.Equal(t, [2]int64{3, 2}, guardCounts(h))
	freeAll(t, h, blocks...)
	require.NoError(t, debug.Catch(func() { blocks[4][0] = 1 }))
	require.ErrorIs(t, h.Trim(), errs.ErrUseAfterFree)
}

func TestProtectGuardsLikeMarkers(t *testing.T) {
	h, _ := markerlessHeap(t)
	b := mustAlloc(t, h, 32)
	freeAll(t, h, b)
	require.ErrorIs(t, debug.Catch(func() { payload.Fill(b, 1) }), errs.ErrUseAfterFree)
}

func TestARefusedGuardLosesNothing(t *testing.T) {
	h, os := markerlessHeap(t)
	guarded := mustAlloc(t, h, 32)
	os.FailWhen(func(op string, _ uintptr) bool { return op == "Protect" })
	unguarded := mustAlloc(t, h, 32)
	require.Equal(t, [2]int64{1, 1}, guardCounts(h))
	freeAll(t, h, guarded, unguarded)
	require.NoError(t, h.Trim())
	require.Zero(t, h.Stats().Committed)
}

func TestMemoryThatStaysProtectedIsNotReused(t *testing.T) {
	h, os := markerlessHeap(t)
	freeAll(t, h, allocMany(t, h, 10, 32)...)
	os.FailWhen(func(op string, _ uintptr) bool { return op == "Unprotect" })
	require.ErrorIs(t, h.Trim(), fakeos.ErrRefused)
	require.NoError(t, h.Verify())
	require.EqualValues(t, 20*os.PageSize(), h.Stats().Committed)
	for _, b := range allocMany(t, h, 20, 32) {
		payload.Fill(b, 1)
		freeAll(t, h, b)
	}

	os.FailWhen(nil)
	require.NoError(t, h.Trim())
	require.Zero(t, h.Stats().Committed)
}

func TestWhereMarkersAreRefusedProtectOrPoisonTakesOver(t *testing.T) {
	for name, refused := range map[string][]string{"Protect": {"MarkGuard"}, "poison": {"MarkGuard", "Protect"}} {
		t.Run(name, func(t *testing.T) {
			os := fakeos.NewStrict(System)
			os.Markers = true
			h, err := newHeap(Config{Debug: atGuard, ReleaseAfter: -1}, os)
			require.NoError(t, err)
			sound, misused := mustAlloc(t, h, 4*os.PageSize()), mustAlloc(t, h, 4*os.PageSize())
			os.FailWhen(func(op string, _ uintptr) bool { return slices.Contains(refused, op) })
			freeAll(t, h, sound, misused)
			require.NoError(t, h.Verify())

			err = debug.Catch(func() { misused[len(misused)-1] = 1 })
			require.Equal(t, name == "poison", err == nil)
			require.ErrorIs(t, join(err, h.Trim()), errs.ErrUseAfterFree)
			require.Zero(t, h.Stats().Committed)
			require.NoError(t, h.Close())
		})
	}
}
