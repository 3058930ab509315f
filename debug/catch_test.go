package debug_test

import (
	"errors"
	"os"
	"runtime"
	rtdebug "runtime/debug"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/mem"
)

func TestCatchLetsOtherPanicsThrough(t *testing.T) {
	boom := errors.New("boom")
	require.NoError(t, debug.Catch(func() {}))
	require.PanicsWithValue(t, boom, func() { _ = debug.Catch(func() { panic(boom) }) })
	require.Panics(t, func() { _ = debug.Catch(func() { sink = *indirect[*byte](nil) }) })
	require.False(t, rtdebug.SetPanicOnFault(false), "the setting is restored")

	exited := make(chan bool)
	go func() {
		defer close(exited)
		_ = debug.Catch(runtime.Goexit)
		exited <- false
	}()
	_, returned := <-exited
	require.False(t, returned)
}

func TestCatchLetsOtherFaultsThrough(t *testing.T) {
	h := heapAt(t, debug.Guard)
	b := must(h.Alloc(16))
	require.Panics(t, func() { _ = debug.Catch(func() { peek(b, 900<<10) }) }, "reserved, but no guard")
	require.Zero(t, h.Stats().Faults)
}

func TestCatchSkipsTheRuntimesFrames(t *testing.T) {
	h := heapAt(t, debug.Guard)
	b := must(h.Alloc(3 * os.Getpagesize()))
	require.NoError(t, h.Free(b))
	r := reportIn(t, debug.Catch(func() { copy(b, make([]byte, len(b))) })) //offheapvet:ignore used late on purpose
	require.Equal(t, debug.UseAfterFree, r.Kind)
	require.Contains(t, r.Detected.Frames()[0].Function, "TestCatchSkipsTheRuntimesFrames.func")
}

func TestAGuardPageIsBlamedOnTheNearerBlock(t *testing.T) {
	h, page := heapAt(t, debug.Guard), os.Getpagesize()
	must(h.Alloc(1 << 20)) // the next two are committed together //offheapvet:ignore left live on purpose
	first, second := must(h.Alloc(page-32)), must(h.Alloc(page-32))
	if mem.Addr(second)-mem.Addr(first) != uintptr(2*page) {
		first, second = second, must(h.Alloc(page-32))
	}

	r := reportIn(t, debug.Catch(func() { peek(second, -40) }))
	require.Equal(t, []any{debug.Underflow, mem.Addr(second), -40}, []any{r.Kind, r.Addr, r.Offset})
	r = reportIn(t, debug.Catch(func() { peek(first, page) }))
	require.Equal(t, []any{debug.Overflow, mem.Addr(first), page}, []any{r.Kind, r.Addr, r.Offset})
	require.ErrorIs(t, r, offheap.ErrOverflow)
}

func TestOnFaultMayDoAnythingUnderCatch(t *testing.T) {
	if !hasGuardPages {
		t.Skip("no guard pages")
	}
	var onFault func()
	h := newHeap(t, offheap.Config{Debug: debug.Config{Level: debug.Guard}, OnFault: func(error) { onFault() }})
	b := must(h.Alloc(16))
	overflow := func() error { return debug.Catch(func() { peek(b, 16) }) }

	onFault = func() { panic("boom") }
	require.PanicsWithValue(t, "boom", func() { _ = overflow() })
	require.False(t, rtdebug.SetPanicOnFault(false), "the setting is restored")

	onFault = runtime.Goexit
	var exited sync.WaitGroup
	exited.Go(func() { t.Error("it returned", overflow()) })
	exited.Wait()

	onFault = func() { require.NoError(t, errors.Join(h.Free(must(h.Alloc(1))), h.Verify())) }
	require.ErrorIs(t, overflow(), offheap.ErrOverflow)
	require.NoError(t, h.Free(b))
	require.NoError(t, h.Close())
}
