package container_test

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"os"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/container"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/offheaptest"
)

// measuredHeap returns a heap without the overhead of a debug level.
func measuredHeap(t *testing.T, limit int64) *offheap.Heap {
	return newHeap(t, offheap.Config{Limit: limit, NoFallback: true, Debug: debug.Config{Level: debug.Off}})
}

func committed(t *testing.T, h *offheap.Heap) int64 {
	require.NoError(t, h.Trim())
	return h.Stats().Committed
}

// scaled returns n, or with -short an eighth of it.
func scaled(n int) int {
	if testing.Short() {
		return n / 8
	}
	return n
}

func numberKey(i int) []byte { return binary.LittleEndian.AppendUint64(nil, uint64(i)) }

func shuffled(n int) []int { return rand.New(rand.NewPCG(1, 1)).Perm(n) }

func requireUnder(t *testing.T, percent, part, whole int64) {
	t.Helper()
	t.Logf("%d of %d: %.1f%%", part, whole, 100*float64(part)/float64(whole))
	require.Less(t, 100*part, percent*whole)
}

func TestMapReleasesMemoryAfterRandomDeletes(t *testing.T) {
	// The segments of these are nearly all full, splitting, and just split.
	for _, n := range []int{92_000, 100_000, 110_000} {
		if testing.Short() && n != 100_000 {
			continue
		}
		h := measuredHeap(t, 0)
		m := offheap.Must(container.NewMap[int64, int64](h))
		for i := range int64(n) {
			if err := m.Set(i, i); err != nil {
				t.Fatal(err)
			}
		}
		full, order := committed(t, h), shuffled(n)
		for _, i := range order[n/10:] {
			m.Delete(int64(i))
		}
		requireUnder(t, 50, committed(t, h), full)
		for _, i := range order[:n/10] {
			value, _ := m.Get(int64(i))
			require.EqualValues(t, i, value)
		}
		require.NoError(t, m.Close())
	}
}

func TestBytesMapReleasesMemoryAfterRandomDeletes(t *testing.T) {
	value := make([]byte, 50_000)
	for _, c := range []struct{ least, most, entries int }{
		{20, 20, 200_000}, {247, 247, scaled(100_000)}, {1000, 1000, scaled(40_000)}, {5000, 5000, scaled(8000)},
		{30_000, 30_000, scaled(1000)}, {50_000, 50_000, scaled(800)}, {0, 2000, 40_000},
	} {
		t.Run(fmt.Sprintf("%d to %d bytes", c.least, c.most), func(t *testing.T) {
			if testing.Short() && c.entries >= 40_000 {
				t.Skip("slow")
			}
			h := measuredHeap(t, 0)
			m := container.NewBytesMap(h)
			defer m.Close()
			for i := range c.entries {
				require.NoError(t, m.Set(numberKey(i), value[:c.least+i*7919%(c.most-c.least+1)]))
			}
			full := committed(t, h)
			for _, i := range shuffled(c.entries)[c.entries/10:] {
				m.Delete(numberKey(i))
			}
			requireUnder(t, 50, committed(t, h), full)
		})
	}
}

func TestFullBytesMapTakesANewSize(t *testing.T) {
	value := make([]byte, 40_000)
	m := container.NewBytesMap(measuredHeap(t, int64(scaled(64<<20))))
	defer m.Close()
	next := 0
	for _, size := range []int{400, 20, 3000, 40_000} {
		for m.Set(numberKey(next), value[:300]) == nil {
			next++
		}
		full := m.Len()
		for m.Set(numberKey(-size), value[:size]) != nil {
			for victim := range m.Keys() {
				m.Delete(victim)
				break
			}
			require.Positive(t, m.Len())
		}
		requireUnder(t, 5, int64(full+1-m.Len()), int64(full))
	}
}

func goHeapBytes() int64 {
	var m runtime.MemStats
	for range 3 { // what pools and cleanups hold takes more than one
		runtime.GC()
	}
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

func TestSmallBytesMapsCostLittle(t *testing.T) {
	value := make([]byte, 240)
	for name, size := range map[string]func(i int) int{
		"mixed": func(i int) int { return i * 37 % 240 },
		"8":     func(int) int { return 8 },
		"100":   func(int) int { return 100 },
		"239":   func(int) int { return 239 },
	} {
		t.Run(name, func(t *testing.T) {
			if testing.Short() && os.Getpagesize() > 4096 {
				t.Skip("too few maps to fill their slabs")
			}
			h, count := measuredHeap(t, 0), scaled(1024)
			builtins := make([]map[string][]byte, count)
			for i := range 100 * count {
				if i < count {
					builtins[i] = map[string][]byte{}
				}
				builtins[i%count][string(numberKey(i))] = make([]byte, size(i/count))
			}
			middle := goHeapBytes()
			for range count {
				m := container.NewBytesMap(h)
				defer m.Close()
				for i := range 100 {
					require.NoError(t, m.Set(numberKey(i), value[:size(i)]))
				}
			}
			end := goHeapBytes()
			runtime.KeepAlive(builtins)
			// They are measured as they go, by when earlier tests' garbage has gone.
			builtinBytes := end - goHeapBytes()
			requireUnder(t, 200, committed(t, h)+end-middle, builtinBytes)
		})
	}
}

func TestGrowthUsesMostOfALimit(t *testing.T) {
	piece := make([]byte, 4096)
	for _, mib := range []int{40, 95, 127} {
		if mib != 95 && (bits.UintSize == 32 || runtime.GOARCH == "wasm") {
			continue // the others need growth in place, which small regions cut short
		}
		limit := int64(scaled(mib << 20))
		t.Run(fmt.Sprint("Buffer/", limit), func(t *testing.T) {
			h := measuredHeap(t, limit)
			b := container.NewBuffer(h)
			defer b.Close()
			for errorOf(b.Write(piece)) == nil {
				piece[0]++
			}
			failed := h.Stats().Failed
			require.ErrorIs(t, errorOf(b.Write(piece)), offheap.ErrExhausted)
			require.Equal(t, failed+1, h.Stats().Failed, "a refused Write counts once")
			requireUnder(t, 40, limit-int64(b.Len()), limit)
			for first, rest := b.Bytes()[0], b.Bytes(); len(rest) > 0; first, rest = first+1, rest[len(piece):] {
				require.Equal(t, first, rest[0])
			}
		})
		t.Run(fmt.Sprint("Vector/", limit), func(t *testing.T) {
			v := offheap.Must(container.NewVector[[1000]int32](measuredHeap(t, limit)))
			defer v.Close()
			for v.Push([1000]int32{999: int32(v.Len())}) == nil {
				require.Less(t, int64(v.Len()), limit/4000+1)
			}
			requireUnder(t, 40, limit-int64(v.Len())*4000, limit)
			for i := range v.Slice() {
				require.EqualValues(t, i, v.Slice()[i][999])
			}
		})
	}
}

func TestGrowthTakesSmallerStepsWhenItMustMove(t *testing.T) {
	limit := int64(scaled(95 << 20))
	b := container.NewBuffer(struct{ offheap.Allocator }{measuredHeap(t, limit)}) // which cannot resize
	defer b.Close()
	for piece := make([]byte, 4096); errorOf(b.Write(piece)) == nil; {
		require.LessOrEqual(t, int64(b.Len()), limit)
	}
	requireUnder(t, 40, limit-int64(b.Len()), limit)
}

func TestShrinkingNeedsNoRoom(t *testing.T) {
	const size = 8 << 20
	h := measuredHeap(t, size)
	b := container.NewBuffer(h)
	require.NoError(t, b.Grow(size))
	require.NoError(t, errorOf(b.WriteString("read, unread")))
	require.NoError(t, errorOf(b.Write(make([]byte, size/8))))
	b.Next(6)
	require.NoError(t, b.Shrink())
	require.Equal(t, "unread", string(b.Next(6)))
	requireUnder(t, 20, committed(t, h), size)
	require.NoError(t, b.Close())

	v := offheap.Must(container.NewVector[byte](h))
	require.NoError(t, v.Resize(size))
	require.NoError(t, v.Resize(size/8))
	requireUnder(t, 30, committed(t, h), size)
	require.NoError(t, v.Close())
}

// A test that plans a failure expects to see it, though a smaller step would succeed.
func TestInjectedFailureIsReturned(t *testing.T) {
	h := newHeap(t, offheap.Config{Debug: debug.Config{Level: debug.Full}})
	b := container.NewBuffer(h)
	defer b.Close()
	require.NoError(t, errorOf(b.Write(make([]byte, 1000))))
	offheaptest.FailAlloc(t, h, 1)
	require.ErrorIs(t, b.WriteByte(0), offheap.ErrExhausted)
	require.NoError(t, b.WriteByte(0))
}

func TestSmallBytesMapsReleaseMemoryTogether(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
	value := make([]byte, 1000)
	for _, c := range []struct{ maps, entries, most int }{{1024, 100, 240}, {64, 1000, 1000}} {
		h := measuredHeap(t, 0)
		maps := make([]*container.BytesMap, c.maps)
		for i := range maps {
			maps[i] = container.NewBytesMap(h)
			defer maps[i].Close()
			for j := range c.entries {
				require.NoError(t, maps[i].Set(numberKey(j), value[:j*37%c.most]))
			}
		}
		full, total := committed(t, h), c.maps*c.entries
		for _, i := range shuffled(total)[total/10:] {
			maps[i%c.maps].Delete(numberKey(i / c.maps))
		}
		requireUnder(t, 50, committed(t, h), full)
	}
}

func TestShrunkBuffersFitTheSuggestedPool(t *testing.T) {
	work := func(h *offheap.Heap) {
		for range 10 {
			b := container.NewBuffer(h)
			defer b.Close()
			require.NoError(t, b.Grow(1<<20))
			require.NoError(t, errorOf(b.Write(make([]byte, 100<<10))))
			require.NoError(t, b.Shrink())
		}
	}
	first := measuredHeap(t, 0)
	work(first)
	work(newHeap(t, offheap.Config{Prealloc: first.Stats().SuggestPrealloc(0), NoFallback: true}))
}

func TestABufferShrinksAtTheFallbackLimit(t *testing.T) {
	const size = 1 << 20
	for _, level := range []debug.Level{debug.Off, debug.Full} {
		b := container.NewBuffer(newHeap(t, offheap.Config{Limit: size / 4, FallbackLimit: size + size/4, Debug: debug.Config{Level: level}}))
		require.NoError(t, b.Grow(size))
		require.NoError(t, errorOf(b.Write(make([]byte, size/2))))
		require.NoError(t, b.Shrink())
		require.Equal(t, size/2, b.Cap())
		require.NoError(t, b.Close())
	}
}
