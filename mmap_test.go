package offheap

import (
	"errors"
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/testkit/payload"
)

// systemPages returns n committed pages of one reservation, each stamped with its index.
func systemPages(t *testing.T, n int) [][]byte {
	t.Helper()
	var sys systemMemory
	size := uintptr(n * sys.PageSize())
	base, err := sys.Reserve(size)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, sys.Unmap(base, size)) })
	require.Zero(t, base%uintptr(sys.PageSize()))
	require.NoError(t, sys.Commit(base, size))

	all := make([][]byte, n)
	for i := range all {
		all[i] = mem.Bytes(base+uintptr(i*sys.PageSize()), sys.PageSize())
		require.True(t, payload.IsZero(all[i]), "new page %d", i)
		payload.Fill(all[i], uint64(i))
	}
	return all
}

// checkRelease releases each run of pages in turn. Just that run must become zero.
func checkRelease(t *testing.T, all [][]byte, release func(addr, n uintptr) error) {
	t.Helper()
	for from := range all {
		for to := from + 1; to <= len(all); to++ {
			addr, n := mem.Addr(all[from]), uintptr((to-from)*len(all[0]))
			require.NoError(t, release(addr, n))
			require.NoError(t, systemMemory{}.Commit(addr, n))
			for i, page := range all {
				if from <= i && i < to {
					require.True(t, payload.IsZero(page), "page %d after releasing [%d, %d)", i, from, to)
					payload.Fill(page, uint64(i))
				}
				require.True(t, payload.Holds(page, uint64(i)), "page %d after releasing [%d, %d)", i, from, to)
			}
		}
	}
}

// readFaults reports whether reading *p faults.
func readFaults(p *byte) (faulted bool) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() { faulted = recover() != nil }()
	readByteAt(p)
	return false
}

//go:noinline
func readByteAt(p *byte) byte { return *p }

func TestSystemReleaseZeroesItsRangeOnly(t *testing.T) {
	checkRelease(t, systemPages(t, 5), systemMemory{}.Release)
}

func TestSystemProtectFaultsOnItsRangeOnly(t *testing.T) {
	var sys systemMemory
	all := systemPages(t, 3)
	page := sys.PageSize()
	err := sys.Protect(mem.Addr(all[1]), uintptr(page))
	if errors.Is(err, errors.ErrUnsupported) {
		t.Skip("no page protection here")
	}
	require.NoError(t, err)
	require.False(t, readFaults(&all[0][page-1]))
	require.True(t, readFaults(&all[1][0]))
	require.True(t, readFaults(&all[1][page-1]))
	require.False(t, readFaults(&all[2][0]))

	require.NoError(t, sys.Unprotect(mem.Addr(all[0]), uintptr(3*page)))
	for i := range all {
		require.True(t, payload.Holds(all[i], uint64(i)), "page %d", i)
	}
}

func TestSystemGuardMarkersFaultWhereOffered(t *testing.T) {
	var sys systemMemory
	if !sys.HasGuardMarkers() {
		t.Skip("no guard markers here")
	}
	all := systemPages(t, 3)
	page := uintptr(sys.PageSize())
	require.NoError(t, sys.MarkGuard(mem.Addr(all[1]), page))
	require.True(t, readFaults(&all[1][0]))

	require.NoError(t, sys.UnmarkGuard(mem.Addr(all[0]), 3*page))
	require.True(t, payload.Holds(all[0], 0) && payload.IsZero(all[1]) && payload.Holds(all[2], 2))
}

func TestSystemRefusesAllOfTheAddressSpace(t *testing.T) {
	var sys systemMemory
	_, err := sys.Reserve(^uintptr(0) &^ (16<<20 - 1))
	require.Error(t, err)
}
