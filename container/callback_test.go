package container_test

import (
	"fmt"
	"os/exec"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
)

// A hooked allocator calls a function where a heap may call OnFault: before it
// allocates, and after it has freed.
type hooked struct {
	offheap.Allocator
	hook func()
}

func (a *hooked) AllocRaw(n int) ([]byte, error) {
	a.hook()
	return a.Allocator.AllocRaw(n)
}

func (a *hooked) Free(b []byte) error {
	defer a.hook()
	return a.Allocator.Free(b)
}

func TestInterruptedAllocatorLosesNothing(t *testing.T) {
	const n = 1000
	forEachSubject(t, func(t *testing.T, open func(offheap.Allocator) subject) {
		h := poisoningHeap(t)
		for how, interrupt := range interruptions {
			for nth, finished := 1, false; !finished; nth += 1 + nth/scaled(32) {
				calls, a := 0, &hooked{Allocator: h}
				a.hook = func() {
					if calls++; calls == nth {
						interrupt()
					}
				}
				s := open(a)
				survive(func() { s.fill(t, n); s.drain(t, n); finished = true })
				a.hook = func() {}
				s.clear()
				s.fill(t, 10)
				require.NoError(t, s.Close(), "%s in call %d", how, nth)
				require.Zero(t, h.Stats().LiveBlocks, "%s in call %d", how, nth)
			}
		}
	})
}

func TestInterruptedLoopLeavesNoTrace(t *testing.T) {
	forEachSubject(t, func(t *testing.T, open func(offheap.Allocator) subject) {
		s := open(poisoningHeap(t))
		defer s.Close()
		if s.each == nil {
			t.Skip("no iterator")
		}
		for _, interrupt := range interruptions {
			s.fill(t, 100)
			survive(func() { s.each(func() { _ = s.add(100); interrupt() }) })
			s.drain(t, 101)
		}
	})
}

func TestOverlappingChangesAreNamed(t *testing.T) {
	forEachSubject(t, func(t *testing.T, open func(offheap.Allocator) subject) {
		a := &hooked{Allocator: newHeap(t, offheap.Config{})}
		s := open(a)
		a.hook = func() { // the first change is held up here
			require.Contains(t, fmt.Sprint(survive(func() { _ = s.add(1) })), "concurrent writes")
			require.Contains(t, fmt.Sprint(survive(s.clear)), "concurrent writes")
		}
		s.fill(t, 1)
		a.hook = func() {}
		s.drain(t, 1)
		require.NoError(t, s.Close())
	})
}

func TestContainerOutlivesItsCache(t *testing.T) {
	forEachSubject(t, func(t *testing.T, open func(offheap.Allocator) subject) {
		cache := newHeap(t, offheap.Config{}).NewCache()
		s := open(cache)
		s.fill(t, 100)
		require.NoError(t, cache.Close())
		require.NoError(t, s.Close())
	})
}

func TestVetReportsCopies(t *testing.T) {
	if testing.Short() || runtime.GOARCH == "wasm" {
		t.Skip("runs the go command")
	}
	out, _ := exec.Command("go", "vet", "-copylocks", "./testdata/copies").CombinedOutput()
	for name := range subjects {
		require.Regexp(t, `copies lock.*container\.`+name+`\b`, string(out))
	}
}
