package container_test

import (
	"math"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/container"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/mem"
)

func TestOnFaultMayCloseTheBufferInUse(t *testing.T) {
	during := func(b *container.Buffer, f func() error) {
		_, _ = b.WriteTo(peer(func(p []byte) (int, error) { return len(p), f() }))
	}
	for name, call := range map[string]func(b *container.Buffer){
		"Close":              func(b *container.Buffer) { _ = b.Close() },
		"Write":              func(b *container.Buffer) { _, _ = b.Write(make([]byte, 1000)) },
		"Grow":               func(b *container.Buffer) { _ = b.Grow(10_000) },
		"Shrink":             func(b *container.Buffer) { _ = b.Shrink() },
		"Reset":              func(b *container.Buffer) { b.Reset() },
		"Truncate":           func(b *container.Buffer) { _ = b.Truncate(1) },
		"ReadFrom":           func(b *container.Buffer) { _, _ = b.ReadFrom(strings.NewReader("more")) },
		"WriteTo with Close": func(b *container.Buffer) { during(b, b.Close) },
		"WriteTo with Grow":  func(b *container.Buffer) { during(b, func() error { return b.Grow(10_000) }) },
	} {
		for where, on := range map[string]func(func()){"its goroutine": func(f func()) { f() }, "another": func(f func()) { survive(f) }} {
			t.Run(name+"/"+where, func(t *testing.T) {
				var b *container.Buffer
				told := 0
				h := offheap.Must(offheap.NewHeap(offheap.Config{Debug: debug.Config{Level: debug.Full}, OnFault: func(error) {
					told++
					on(func() { _ = b.Close() })
				}}))
				b = container.NewBuffer(h)
				require.NoError(t, b.Grow(1000))
				require.NoError(t, errorOf(b.WriteString("some bytes")))
				mem.Bytes(mem.Addr(b.Bytes())-1, 1)[0]++ // the next free or move of the block finds this

				require.Nil(t, survive(func() { call(b) }))
				assert.NotZero(t, told)
				assert.ErrorIs(t, b.WriteByte(0), offheap.ErrClosed)
				assert.Zero(t, h.Stats().LiveBlocks)
				assert.NoError(t, h.Close())
			})
		}
	}
}

// interruptFrees makes some of a's next calls fail to return: the nth, and every seventh after it.
func interruptFrees(a *hooked, nth int, interrupt func()) {
	calls := 0
	a.hook = func() {
		if calls++; calls >= nth && (calls-nth)%7 == 0 {
			interrupt()
		}
	}
}

func TestInterruptedClearOrCloseFreesEverything(t *testing.T) {
	forEachSubject(t, func(t *testing.T, open func(offheap.Allocator) subject) {
		for _, level := range []debug.Level{debug.Off, debug.Full} {
			h := newHeap(t, offheap.Config{Debug: debug.Config{Level: level}})
			for how, interrupt := range interruptions {
				for _, nth := range []int{1, 2, 5} {
					for _, closing := range []bool{false, true} {
						a := &hooked{h, func() {}}
						s := open(a)
						s.fill(t, 2000)
						interruptFrees(a, nth, interrupt)
						survive(map[bool]func(){false: s.clear, true: func() { _ = s.Close() }}[closing])
						require.Zero(t, h.Stats().LiveBlocks, "%s from call %d, at %v", how, nth, level)

						a.hook = func() {}
						require.Equal(t, closing, s.add(0) != nil)
						require.NoError(t, s.Close())
					}
				}
			}
		}
	})
}

func TestInterruptedCloseEndsAMapsNaNs(t *testing.T) {
	h := newHeap(t, offheap.Config{})
	a := &hooked{h, func() {}}
	m := offheap.Must(container.NewMap[float64, int](a))
	require.NoError(t, m.Set(1, 0))
	require.NoError(t, m.Set(math.NaN(), 0))
	interruptFrees(a, 1, interruptions["panic"])
	require.NotNil(t, survive(func() { _ = m.Close() }))
	require.Zero(t, h.Stats().LiveBlocks)
	require.ErrorIs(t, m.Set(math.NaN(), 0), offheap.ErrClosed)
}

// The transport of a request may close its body at any time.
func TestBufferCloseLeavesItsArenaAlone(t *testing.T) {
	a := newArena(t, newHeap(t, offheap.Config{}), arena.Config{})

	var closing sync.WaitGroup
	var b *container.Buffer
	require.NoError(t, a.Cleanup(func() { closing.Go(func() { assert.NoError(t, b.Close()) }) }))
	b = filledBuffer(t, a, 10)
	a.Reset() // the race detector sees if the rest of this meets Close
	closing.Wait()

	b = filledBuffer(t, a, 10)
	a.Reset()
	require.NoError(t, b.Close())
}
