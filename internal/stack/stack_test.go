package stack

import (
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func inlined() (*Trace, []uintptr) { return both() }

//go:noinline
func both() (*Trace, []uintptr) {
	pcs := make([]uintptr, maxDepth)
	return Here(), pcs[:runtime.Callers(1, pcs)]
}

func lines(pcs []uintptr) (all []runtime.Frame) {
	for frames, more := runtime.CallersFrames(pcs), true; more; {
		var f runtime.Frame
		f, more = frames.Next()
		all = append(all, runtime.Frame{Function: f.Function, Line: f.Line})
	}
	return all
}

func TestHereAgreesWithTheRuntime(t *testing.T) {
	trace, want := inlined()
	require.Equal(t, lines(want), lines(trace.PCs()))
	require.Nil(t, (*Trace)(nil).PCs())
}

//go:noinline
func atDepth(n int) *Trace {
	if n == 0 {
		return Here()
	}
	return atDepth(n - 1)
}

func TestEqualStacksAreStoredOnce(t *testing.T) {
	var seen []*Trace
	for _, depth := range []int{1, 1, 2, 10_000} {
		seen = append(seen, atDepth(depth))
	}
	require.Same(t, seen[0], seen[1])
	require.NotSame(t, seen[1], seen[2])
	require.Len(t, seen[3].raw, maxDepth)
}

func TestTheTableIsBounded(t *testing.T) {
	tb, pcs := new(table), make([]uintptr, maxDepth)
	first := tb.intern(pcs)
	for range maxTraces {
		pcs[maxDepth-1]++
		tb.intern(pcs)
	}
	require.EqualValues(t, manyTraces+1, tb.len.Load(), "stacks that differ only far out become one")
	for range maxTraces {
		pcs[0]++
		tb.intern(pcs)
	}
	require.EqualValues(t, maxTraces, tb.len.Load())
	require.Nil(t, tb.intern(pcs))
	require.Same(t, first, tb.intern(make([]uintptr, maxDepth)))
}

func TestWhoIsAUser(t *testing.T) {
	for frame, want := range map[[2]string]bool{
		{"offheap.(*Heap).Alloc", root + "heap.go"}:                      false,
		{"adapt.(*GRPCPool).Get", root + "adapt/grpc.go"}:                false,
		{"kv.(*Cache).Set", root + "kv/cache.go"}:                        false,
		{"depot.Judge", root + "internal/depot/state.go"}:                false,
		{"main.main.(*Arena).Reset.func1", root + "arena/arena.go"}:      false,
		{"runtime.memmove", "memmove_amd64.s"}:                           false,
		{"memeqbody", "equal_amd64.s"}:                                   false,
		{"arena.TestReset", root + "arena/arena_test.go"}:                true,
		{"main.run", root + "examples/server/main.go"}:                   true,
		{"extras.Alloc", strings.TrimSuffix(root, "/") + "-extras/x.go"}: true,
		{"main.main", "main.go"}:                                         true,
	} {
		require.Equal(t, want, isUser(runtime.Frame{Function: frame[0], File: frame[1]}), frame)
	}
}
