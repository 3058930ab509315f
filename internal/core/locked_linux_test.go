//go:build !race && (amd64 || 386)

package core

import (
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/testkit/payload"
)

func lock(t *testing.T, b []byte) {
	if err := unix.Mlock(b); err != nil {
		t.Skip("cannot lock memory:", err)
	}
}

// lockAll locks each page that the process has mapped, from when it is first touched.
func lockAll(t *testing.T, flags int) {
	if err := unix.Mlockall(unix.MCL_CURRENT | unix.MCL_ONFAULT | flags); err != nil {
		t.Skip("cannot lock all memory:", err)
	}
}

// releasesLockedPages asks the kernel, with an empty range, whether it knows the advice.
func releasesLockedPages() bool {
	_, _, errno := unix.Syscall(unix.SYS_MADVISE, 0, 0, unix.MADV_DONTNEED_LOCKED)
	return errno == 0
}

func TestReleasingLockedMemoryAddsNoMappings(t *testing.T) {
	for name, flags := range map[string]int{"current": 0, "future": unix.MCL_FUTURE} {
		t.Run(name, func(t *testing.T) {
			inChild(t, func() {
				const count, size = 2000, 36 << 10
				lockAll(t, flags)
				h := testHeap(t, Config{Debug: off})
				blocks := allocMany(t, h, count, size)
				lockAll(t, flags)
				for i := 0; i < count; i += 2 {
					blocks[i][0] = 1
					freeAll(t, h, blocks[i])
				}
				before := countMappings(t)
				elapse(h, time.Minute)
				require.Less(t, countMappings(t), before+20)
				require.Equal(t, releasesLockedPages(), h.Stats().Idle == 0)

				for i := 0; i < count; i += 2 {
					blocks[i] = mustAlloc(t, h, size)
					require.Zero(t, blocks[i][0])
				}
				freeAll(t, h, blocks...)
			})
		})
	}
}

// MADV_DONTNEED would release the range only up to its first locked page.
func TestAPageThatIsStillLockedWhenFreed(t *testing.T) {
	inChild(t, func() {
		h := testHeap(t, Config{Debug: off})
		b, keep := mustAlloc(t, h, 5<<20), mustAlloc(t, h, 5<<20) // the second keeps the region mapped
		defer freeAll(t, h, keep)
		payload.Fill(b, 1)
		freeAll(t, h, b)
		lock(t, b[1<<20:][:os.Getpagesize()])
		require.Equal(t, releasesLockedPages(), h.Trim() == nil)
		require.Equal(t, releasesLockedPages(), h.Stats().Idle == 0)
		b = mustAlloc(t, h, 5<<20)
		require.True(t, payload.IsZero(b))
		freeAll(t, h, b)
	})
}

func TestALockedBlockIsGuardedOnceFreed(t *testing.T) {
	inChild(t, func() {
		h := testHeap(t, Config{Debug: atGuard})
		for _, size := range []int{32, 3 * os.Getpagesize()} {
			b := mustAlloc(t, h, size)
			func() {
				defer freeAll(t, h, b)
				lock(t, b[size-1:])
			}()
			require.ErrorIs(t, debug.Catch(func() { b[0] = 1 }), errs.ErrUseAfterFree)
			require.ErrorIs(t, debug.Catch(func() { b[size-1] = 1 }), errs.ErrUseAfterFree)
		}
	})
}

func TestBlocksAreGuardedAfterALateMlockall(t *testing.T) {
	inChild(t, func() {
		h := testHeap(t, Config{Debug: atGuard})
		early := mustAlloc(t, h, 32)
		func() {
			defer freeAll(t, h, early)
			lockAll(t, unix.MCL_FUTURE)
		}()
		late := mustAlloc(t, h, 32)
		counts := guardCounts(h)
		freeAll(t, h, late)
		require.Equal(t, [2]int64{1, 0}, counts)
		require.ErrorIs(t, debug.Catch(func() { early[0] = 1 }), errs.ErrUseAfterFree)
		require.ErrorIs(t, debug.Catch(func() { late[0] = 1 }), errs.ErrUseAfterFree)

		require.Equal(t, releasesLockedPages(), h.Trim() == nil)
		b := mustAlloc(t, h, 8*os.Getpagesize()) // on the pages that had guards
		payload.Fill(b, 1)
		freeAll(t, h, b)
	})
}
