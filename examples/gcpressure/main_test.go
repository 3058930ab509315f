package main

import (
	"errors"
	"io"
	"math"
	"os"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// TestMain lets the test binary stand in for the program as a child process.
func TestMain(m *testing.M) {
	if os.Getenv(sideEnv) != "" {
		main()
		return
	}
	m.Run()
}

func TestRunComparesMapsAndThenBuffers(t *testing.T) {
	if runtime.GOARCH == "wasm" {
		t.Skip("no processes")
	}
	var out, progress strings.Builder
	err := run([]string{"-live=2", "-duration=50ms"}, &out, &progress)
	if errors.Is(err, syscall.ENOEXEC) {
		t.Skip("an emulated program cannot start itself")
	}
	require.NoError(t, err, progress.String())
	require.Regexp(t, `(?s)sync.Map: filling.*kv.Map: filling.*Go heap: filling.*offheap: filling`, progress.String())
	const rows = `.*requests/s +[1-9]\d* +[1-9]\d*.*GC cycles.*GC CPU.*full collection.*p99 latency.*peak RSS`
	require.Regexp(t, `(?s)sync.Map +kv.Map`+rows+`.*Go heap +offheap`+rows, out.String())
}

func TestEachSideFreesWhatItAllocates(t *testing.T) {
	for _, s := range []side{syncMapSide, kvMapSide, goSide, offheapSide} {
		r, err := measure(s, config{liveMiB: 1, goroutines: 3, duration: 20 * time.Millisecond}, io.Discard)
		require.NoError(t, err) // a leak would fail Close
		require.Positive(t, r.RequestsPerSecond)
	}
}

func TestSidesHoldTheSameValues(t *testing.T) {
	var shards []*shard
	for _, s := range []side{goSide, offheapSide} {
		w, err := fill(s, config{liveMiB: 1, goroutines: 1})
		require.NoError(t, err)
		t.Cleanup(func() { require.NoError(t, w.close()) })
		shard := w.servers[0].(*shard)
		for range 100 {
			require.NoError(t, shard.serve())
		}
		shards = append(shards, shard)
	}
	require.Equal(t, shards[0].values, shards[1].values)
	live := 0
	for _, value := range shards[0].values {
		live += len(value)
	}
	require.InEpsilon(t, 1<<20, live, 0.05)
}

func TestDamagedValueIsNoticed(t *testing.T) {
	s, err := newShard(goHeap{}, 0, 1)
	require.NoError(t, err)
	s.values[0][0]++
	require.ErrorIs(t, s.serve(), errDamaged)
}

func TestMapsHoldTheSameRecords(t *testing.T) {
	var directories []directory
	for _, s := range []side{syncMapSide, kvMapSide} {
		w, err := fill(s, config{liveMiB: 1, goroutines: 1})
		require.NoError(t, err)
		t.Cleanup(func() { require.NoError(t, w.close()) })
		for range 100 {
			require.NoError(t, w.servers[0].serve())
		}
		directories = append(directories, w.servers[0].(*client).directory)
	}
	onGo, offHeap := &directories[0].(*goDirectory).shops, directories[1].(*kvDirectory).shops
	require.Equal(t, recordsPerMiB, offHeap.Len())
	for key, got := range offHeap.All() {
		want, _ := onGo.Load(key)
		require.Equal(t, want, &got)
	}
}

func TestWrongRecordIsNoticed(t *testing.T) {
	offHeap, err := newKVDirectory()
	require.NoError(t, err)
	for _, d := range []directory{new(goDirectory), offHeap} {
		c := client{directory: d, records: 1}
		require.ErrorIs(t, c.serve(), errDamaged, "a missing record")
		require.NoError(t, d.set(keyOf(0), newShop(1, 0)))
		require.ErrorIs(t, c.serve(), errDamaged, "another's record")
		require.NoError(t, d.close())
	}
}

func TestCollectorWorkCountsCycles(t *testing.T) {
	before, _ := collectorWork()
	runtime.GC()
	after, _ := collectorWork()
	require.Greater(t, after, before)
}

func TestBadFlagsAreNamed(t *testing.T) {
	for _, arg := range []string{"-live=0", "-live=99999999", "-goroutines=0", "-goroutines=5000", "-duration=0s", "stray"} {
		name, _, _ := strings.Cut(arg, "=")
		require.ErrorContains(t, run([]string{arg}, io.Discard, io.Discard), name)
	}
}

func TestHistogramQuantiles(t *testing.T) {
	var odd, all histogram
	for i := time.Duration(1); i < 1000; i += 2 {
		odd.add(i * time.Microsecond)
		all.add((i + 1) * time.Microsecond)
	}
	all.merge(&odd)
	require.InEpsilon(t, int64(500*time.Microsecond), int64(all.quantile(0.5)), 0.02)
	require.InEpsilon(t, int64(990*time.Microsecond), int64(all.quantile(0.99)), 0.02)
	all.add(math.MaxInt64)
	require.InEpsilon(t, int64(math.MaxInt64), int64(all.quantile(1)), 0.02)
}
