package debug_test

import (
	"bytes"
	"encoding/json"
	"log/slog"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/container"
	"github.com/offheap/offheap/debug"
)

func TestKindsMatchTheirErrors(t *testing.T) {
	for kind, sentinels := range map[debug.Kind][]error{
		debug.InvalidFree:  {offheap.ErrInvalidFree},
		debug.DoubleFree:   {offheap.ErrDoubleFree},
		debug.Corrupt:      {offheap.ErrCorrupt},
		debug.Leak:         {offheap.ErrLeaked},
		debug.Overflow:     {offheap.ErrOverflow, offheap.ErrCorrupt},
		debug.Underflow:    {offheap.ErrOverflow, offheap.ErrCorrupt},
		debug.UseAfterFree: {offheap.ErrUseAfterFree, offheap.ErrCorrupt},
	} {
		for _, sentinel := range sentinels {
			require.ErrorIs(t, &debug.Report{Kind: kind}, sentinel, kind)
		}
	}
	require.Equal(t, "Kind(0)", debug.Kind(0).String())
	require.Equal(t, "Level(9)", debug.Level(9).String())
}

func TestOnlyErrorShowsContents(t *testing.T) {
	h := heapAt(t, debug.Full)
	b := must(h.Alloc(100))
	require.NoError(t, h.Free(b))
	copy(b[7:], strings.Repeat("secret", 10)) //offheapvet:ignore used late on purpose
	err := h.Verify()
	r := reportIn(t, err)
	require.Equal(t, "secretsecretsecretsecretsecretse", string(r.Dump))
	require.Contains(t, err.Error(), "bytes at offset 7: 73 65 63 72 65 74")
	require.NotContains(t, r.Summary(), "\n")

	var out bytes.Buffer
	slog.New(slog.NewJSONHandler(&out, nil)).Error("misuse", "err", err)
	require.NotRegexp(t, "secret|73 65|c2VjcmV0", out.String()+r.Summary())
	var logged struct {
		Err struct {
			Kind                       string
			ID, Size, Offset           int
			Allocated, Freed, Detected []string
		}
	}
	require.NoError(t, json.Unmarshal(out.Bytes(), &logged))
	e := logged.Err
	require.Equal(t, []any{"use after free", 1, 100, 7}, []any{e.Kind, e.ID, e.Size, e.Offset})
	for _, stack := range [][]string{e.Allocated, e.Freed, e.Detected} {
		require.Regexp(t, `TestOnlyErrorShowsContents .*report_test.go:\d+$`, stack[0])
	}
}

func TestStacksStartAtTheUsersLine(t *testing.T) {
	type alloc func(*offheap.Heap) (line int)
	after := func(any) int { _, _, line, _ := runtime.Caller(1); return line }
	for name, alloc := range map[string]alloc{
		"heap":         func(h *offheap.Heap) int { return after(must(h.Alloc(1 << 20))) },
		"method value": func(h *offheap.Heap) int { return after(must(indirect(h.Alloc)(1 << 20))) },
		"typed":        func(h *offheap.Heap) int { return after(must(offheap.New[[1 << 20]byte](h))) },
		"arena":        func(h *offheap.Heap) int { return after(must(must(arena.New(h, arena.Config{})).Alloc(1 << 20))) },
		"container":    func(h *offheap.Heap) int { return after(must(container.NewBuffer(h).Write(make([]byte, 1<<20)))) }, //offheapvet:ignore left live on purpose
	} {
		h := heapAt(t, debug.Full)
		line := alloc(h)
		frames := h.Sites()[0].Stack.Frames()
		require.Equal(t, line, frames[0].Line, name)
		require.Contains(t, frames[0].File, "report_test.go", name)
		require.Equal(t, "testing.tRunner", frames[len(frames)-1].Function, name)
	}
}

//go:noinline
func indirect[T any](v T) T { return v }

//go:noinline
func allocAtDepth(h *offheap.Heap, depth, size int) {
	if depth > 0 {
		allocAtDepth(h, depth-1, size)
	} else {
		must(h.Alloc(size)) //offheapvet:ignore left live on purpose
	}
}

func TestLeaksAreGroupedLargestFirst(t *testing.T) {
	h := heapAt(t, debug.Full)
	for site := range 12 {
		for range 3 {
			allocAtDepth(h, site, 100*(site+1))
		}
	}
	require.NoError(t, h.Free(must(h.Alloc(1<<20))))

	r := reportIn(t, h.Close())
	require.Len(t, r.Sites, 12)
	for i, site := range r.Sites {
		require.Equal(t, [2]int64{3, int64(300 * (12 - i))}, [2]int64{site.Blocks, site.Bytes})
	}
	require.Equal(t, 10, strings.Count(r.Error(), "allocated at"))
	require.Contains(t, r.Error(), "and at 2 more")

	var out bytes.Buffer
	slog.New(slog.NewTextHandler(&out, nil)).Error("leak", "err", r)
	require.Contains(t, out.String(), "err.sites.0.bytes=3600 err.sites.0.blocks=3")
}

func TestAPoolsLeakListsOnlyItsObjects(t *testing.T) {
	h := heapAt(t, debug.Full)
	must(h.Alloc(1000)) //offheapvet:ignore left live on purpose
	p := must(offheap.NewPool[int64](h, offheap.PoolConfig{}))
	must(p.Get()) //offheapvet:ignore left live on purpose
	sites := reportIn(t, p.Close()).Sites
	require.Len(t, sites, 1)
	require.EqualValues(t, 8, sites[0].Bytes)
	require.Len(t, h.Sites(), 2)
	require.Nil(t, heapAt(t, debug.Off).Sites())
}

func TestAStackIsLoggedByName(t *testing.T) {
	h := heapAt(t, debug.Full)
	b := must(h.Alloc(1))
	var out strings.Builder
	slog.New(slog.NewJSONHandler(&out, nil)).Info("site", "stack", h.Sites()[0].Stack)
	require.Contains(t, out.String(), "TestAStackIsLoggedByName ")
	require.NoError(t, h.Free(b))
}
