package core_test

import (
	"errors"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/testkit/fakeos"
	"github.com/offheap/offheap/internal/testkit/rig"
	"github.com/offheap/offheap/internal/testkit/torture"
)

const trimUnmaps = bits.UintSize == 64

// osSetups returns each level that calls the OS, with and without fallback. In
// short mode they take turns.
func osSetups(t testing.TB) (all []torture.Setup) {
	if runtime.GOARCH == "wasm" {
		t.Skip("there is no OS to fail, and each reservation takes real memory")
	}
	for i, s := range torture.Levels() {
		if s.Config.Debug.GoHeap {
			continue
		}
		s.Config.ReleaseAfter = -1 // so that every call belongs to an operation
		strict := s.Config
		strict.NoFallback, strict.Limit = true, 2<<20
		both := []torture.Setup{{Name: s.Name + "/fallback", Config: s.Config}, {Name: s.Name + "/strict", Config: strict}}
		if testing.Short() {
			both = both[i%2:][:1]
		}
		all = append(all, both...)
	}
	return all
}

// A trial is a heap on an OS that is about to misbehave.
type trial struct {
	torture.Model
	os *fakeos.Strict
}

func newTrial(t *testing.T, cfg offheap.Config) *trial {
	t.Helper()
	os := fakeos.NewStrict(rig.System())
	os.Markers = cfg.NoFallback // so that each kind of guard is tried
	if cfg.OnFault == nil {
		cfg.OnFault = func(error) {} // the model misuses the heap on purpose, and checks each error
	}
	h, err := rig.NewHeap(cfg, os, nil)
	require.NoError(t, err)
	tr := &trial{torture.Model{Heap: h, Config: cfg, OSError: fakeos.ErrRefused}, os}
	tr.AfterOp = func() error { return rig.CheckBooks(os, h) }
	return tr
}

// trim is Trim where the OS may refuse.
func (tr *trial) trim() error {
	if err := tr.Heap.Trim(); !errors.Is(err, fakeos.ErrRefused) {
		return err
	}
	return nil
}

// recovers checks that the heap, which is empty, is as good as new once the OS is.
func (tr *trial) recovers(t *testing.T) {
	t.Helper()
	tr.os.FailWhen(nil)
	h := tr.Heap
	for _, n := range []int{1, 5000, 100 << 10} {
		b, err := h.Alloc(n)
		require.NoError(t, err)
		require.True(t, h.Contains(b) && torture.IsZero(b))
		require.NoError(t, h.Free(b))
	}
	require.NoError(t, errors.Join(h.Trim(), h.Verify(), rig.CheckBooks(tr.os, h)))
	s := h.Stats()
	require.Zero(t, s.Committed)
	require.True(t, s.Reserved == 0 || !trimUnmaps)
	require.NoError(t, errors.Join(h.Close(), rig.CheckBooks(tr.os, nil)))
}

// failNth refuses the nth call of each operation in a tour, and with andOn the rest
// of that operation's too. It reports whether any operation made so many.
func failNth(t *testing.T, cfg offheap.Config, nth int, andOn bool) (reached bool) {
	tr, calls := newTrial(t, cfg), 0
	tr.os.FailWhen(func(string, uintptr) bool {
		calls++
		return calls == nth || andOn && calls > nth
	})
	finish := func(err error) error {
		if calls >= nth {
			reached, err = true, errors.Join(err, tr.Heap.Verify(), rig.CheckBooks(tr.os, tr.Heap))
		}
		calls = 0
		return err
	}
	// Trim is an operation too, and leaves the next one nothing to use but the OS.
	tr.AfterOp = func() error { return errors.Join(finish(nil), finish(tr.trim())) }
	require.NoError(t, tr.Run(torture.Tour()), "failing call %d of each operation; and those after it: %v", nth, andOn)
	tr.recovers(t)
	return reached
}

func TestEachOSCallOfEachOperationFails(t *testing.T) {
	most := 6 // later calls are those of a loop
	if testing.Short() {
		most = 1
	}
	for _, s := range osSetups(t) {
		t.Run(s.Name, func(t *testing.T) {
			t.Parallel()
			nth := 1
			for nth <= most && failNth(t, s.Config, nth, false) && failNth(t, s.Config, nth, true) {
				nth++
			}
			require.Greater(t, nth, min(most, 2), "too few calls were made")
		})
	}
}

func TestOneKindOfOSCallFailsForGood(t *testing.T) {
	for i, s := range osSetups(t) {
		calls := []string{"Reserve", "Commit", "Release"}
		if trimUnmaps {
			calls = append(calls, "Unmap")
		}
		if level := s.Config.Debug.Level; level == debug.Sampled || level == debug.Guard {
			guards := map[bool][]string{false: {"Protect", "Unprotect"}, true: {"MarkGuard", "UnmarkGuard"}}
			calls = append(calls, guards[s.Config.NoFallback]...)
		}
		for _, call := range calls {
			t.Run(s.Name+"/"+call, func(t *testing.T) {
				t.Parallel()
				tr, refused := newTrial(t, s.Config), false
				tr.os.FailWhen(func(c string, _ uintptr) bool {
					refused = refused || c == call
					return c == call
				})
				require.NoError(t, errors.Join(tr.Run(torture.Generate(uint64(i), 50)), tr.trim()))
				for try := 0; !refused && try < 100; try++ { // samples are taken at random
					b, err := tr.Heap.Alloc(64 << 10)
					require.NoError(t, errors.Join(err, tr.Heap.Free(b), tr.trim()))
				}
				require.True(t, refused)
				tr.recovers(t)
			})
		}
	}
}

func TestEachOSCallOfNewHeapAndCloseFails(t *testing.T) {
	for _, s := range osSetups(t) {
		s.Config.Prealloc = []offheap.Prealloc{{Size: 64, Count: 100}, {Size: 40 << 10, Count: 2}}
		s.Config.Headroom = 300 << 10
		for _, andOn := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s/andOn=%v", s.Name, andOn), func(t *testing.T) {
				for nth, calls := 0, 0; calls >= nth; {
					nth, calls = nth+1, 0
					os := fakeos.NewStrict(rig.System())
					os.FailWhen(func(call string, _ uintptr) bool {
						calls++
						// Without a heap to close again, a failed NewHeap can unmap only once.
						return calls == nth || andOn && calls > nth && call != "Unmap"
					})
					h, err := rig.NewHeap(s.Config, os, nil)
					if err != nil {
						require.ErrorIs(t, err, offheap.ErrExhausted)
						require.ErrorIs(t, err, fakeos.ErrRefused)
					} else {
						require.NoError(t, errors.Join(h.Verify(), rig.CheckBooks(os, h)))
						if err := h.Close(); err != nil {
							require.ErrorIs(t, err, fakeos.ErrRefused)
							require.NoError(t, errors.Join(rig.CheckBooks(os, h), h.Close()))
						}
					}
					require.NoError(t, rig.CheckBooks(os, nil), "call %d", nth)
				}
			})
		}
	}
}

// Windows refuses to commit past its limit, however much address space is left.
func TestTheSystemsCommitLimitIsExhaustion(t *testing.T) {
	for _, s := range osSetups(t) {
		t.Run(s.Name, func(t *testing.T) {
			tr := newTrial(t, s.Config)
			tr.os.CommitLimit = 128 << 10
			require.NoError(t, tr.Run(torture.Tour()))
			stats := tr.Heap.Stats()
			require.Positive(t, stats.Fallbacks+stats.Failed)
			tr.recovers(t)
		})
	}
}

func TestTheOSFailsAtRandomUnderManyGoroutines(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(16))
	for i, s := range osSetups(t) {
		t.Run(s.Name, func(t *testing.T) {
			s.Config.ReleaseAfter, s.Config.Headroom = time.Nanosecond, 256<<10
			tr := newTrial(t, s.Config)
			tr.os.FailWhen(func(string, uintptr) bool { return rand.IntN(3) == 0 })
			var models sync.WaitGroup
			for id := range 4 {
				m := &torture.Model{Heap: tr.Heap, Config: tr.Config, OSError: tr.OSError, Shared: true}
				models.Go(func() { assert.NoError(t, m.Run(torture.Generate(uint64(i<<8|id), 100))) })
			}
			models.Wait()
			tr.os.FailWhen(nil)
			require.NoError(t, errors.Join(tr.Heap.Verify(), tr.Heap.Close(), rig.CheckBooks(tr.os, nil)))
		})
	}
}

// FuzzOSFailures refuses the calls whose numbers have a bit in refusals.
func FuzzOSFailures(f *testing.F) {
	setups := osSetups(f)
	for i := range setups {
		f.Add(uint8(i), uint64(0x9e3779b97f4a7c15)>>i, []byte(torture.Generate(uint64(i), 40)))
	}
	f.Fuzz(func(t *testing.T, setup uint8, refusals uint64, p []byte) {
		tr, calls := newTrial(t, setups[int(setup)%len(setups)].Config), 0
		tr.os.FailWhen(func(string, uintptr) bool {
			calls++
			return refusals>>(calls%64)&1 != 0
		})
		require.NoError(t, tr.Run(p[:min(len(p), 1000)]))
		tr.recovers(t)
	})
}
