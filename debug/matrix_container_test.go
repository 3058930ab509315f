package debug_test

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/container"
	"github.com/offheap/offheap/debug"
)

// A staleViewCase takes a view of a container, and then makes a change that ends it.
type staleViewCase func(*testing.T, offheap.Allocator) []byte

var viewedText = bytes.Repeat([]byte("v"), 128)

// staleViewsOf returns a case for each way of taking a view and each change.
func staleViewsOf[C interface{ Close() error }](
	open func(offheap.Allocator) C, views map[string]func(C) []byte, changes map[string]func(C),
) map[string]staleViewCase {
	changes["Close"] = func(c C) { _ = c.Close() }
	cases := map[string]staleViewCase{}
	for viewName, take := range views {
		for changeName, change := range changes {
			cases[viewName+", "+changeName] = func(t *testing.T, a offheap.Allocator) []byte {
				c := open(a)
				t.Cleanup(func() { require.NoError(t, c.Close()) })
				view := take(c)
				change(c)
				return view
			}
		}
	}
	return cases
}

func staleBufferViews() map[string]staleViewCase {
	type buffer = *container.Buffer
	return staleViewsOf(func(a offheap.Allocator) buffer {
		b := container.NewBuffer(a)
		_ = b.Grow(1024)
		must(b.Write(viewedText))
		return b
	}, map[string]func(buffer) []byte{
		"Bytes":           buffer.Bytes,
		"Peek":            func(b buffer) []byte { return must(b.Peek(64)) },
		"Next":            func(b buffer) []byte { return b.Next(64) },
		"AvailableBuffer": func(b buffer) []byte { return b.AvailableBuffer()[:64] },
	}, map[string]func(buffer){
		"Write":     func(b buffer) { must(b.Write(viewedText)) },
		"WriteByte": func(b buffer) { _ = b.WriteByte(0) },
		"ReadFrom":  func(b buffer) { must(b.ReadFrom(bytes.NewReader(viewedText))) },
		"Grow":      func(b buffer) { _ = b.Grow(b.Available() + 1) },
		"Truncate":  func(b buffer) { _ = b.Truncate(1) },
		"Shrink":    func(b buffer) { _ = b.Shrink() },
		"Reset":     buffer.Reset,
	})
}

func staleVectorViews() map[string]staleViewCase {
	type vector = *container.Vector[byte]
	return staleViewsOf(func(a offheap.Allocator) vector {
		v := must(container.NewVector[byte](a))
		_ = v.Grow(1024)
		_ = v.Append(viewedText...)
		return v
	}, map[string]func(vector) []byte{"Slice": vector.Slice}, map[string]func(vector){
		"Push":   func(v vector) { _ = v.Push(0) },
		"Pop":    func(v vector) { v.Pop() },
		"Append": func(v vector) { _ = v.Append(v.Slice()...) },
		"Insert": func(v vector) { _ = v.Insert(0, 0) },
		"Delete": func(v vector) { _ = v.Delete(0, 1) },
		"Resize": func(v vector) { _ = v.Resize(200) },
		"Grow":   func(v vector) { _ = v.Grow(2048) },
		"Clear":  vector.Clear,
	})
}

func staleBytesMapViews() map[string]staleViewCase {
	type table = *container.BytesMap
	key := []byte{7}
	return staleViewsOf(func(a offheap.Allocator) table {
		m := container.NewBytesMap(a)
		for i := range 100 { // enough to share pages, were the heap not watched
			_ = m.Set([]byte{byte(i)}, viewedText)
		}
		return m
	}, map[string]func(table) []byte{
		"Get": func(m table) []byte { value, _ := m.Get(key); return value },
		"All": func(m table) []byte {
			for _, value := range m.All() {
				return value
			}
			return nil
		},
	}, map[string]func(table){
		"Delete":             func(m table) { m.Delete(key) },
		"Delete another key": func(m table) { m.Delete([]byte{8}) },
		"Set":                func(m table) { _ = m.Set(key, viewedText) },
		"Set another key":    func(m table) { _ = m.Set(nil, nil) },
		"Clear":              table.Clear,
	})
}

func TestStaleViewsOfContainers(t *testing.T) {
	for kind, cases := range map[string]map[string]staleViewCase{
		"Buffer": staleBufferViews(), "Vector": staleVectorViews(), "BytesMap": staleBytesMapViews(),
	} {
		for name, stale := range cases {
			t.Run(kind+"/"+name+"/write at Full", func(t *testing.T) {
				h := heapAt(t, debug.Full)
				scribble(stale(t, h), 5, 1)
				requireStaleView(t, h.Verify())
			})
			t.Run(kind+"/"+name+"/read at Guard", func(t *testing.T) {
				view := stale(t, heapAt(t, debug.Guard).NewCache())
				requireStaleView(t, debug.Catch(func() { peek(view, 5) }))
			})
		}
	}
}

func requireStaleView(t *testing.T, err error) {
	r := reportIn(t, err)
	require.Equal(t, debug.UseAfterFree, r.Kind)
	requireStartsHere(t, r.Allocated)
	requireStartsHere(t, r.Freed)
}

func TestViewsOutlastCallsThatChangeNothing(t *testing.T) {
	h := heapAt(t, debug.Guard)
	b, v, m := container.NewBuffer(h), must(container.NewVector[byte](h)), container.NewBytesMap(h)
	defer b.Close()
	defer v.Close()
	defer m.Close()
	must(b.Write(viewedText))
	require.NoError(t, v.Append(viewedText...))
	require.NoError(t, m.Set(nil, viewedText))
	value, _ := m.Get(nil)
	views := [][]byte{b.Next(64), b.Next(64), v.Slice(), value}

	_, _ = b.ReadByte()
	require.Error(t, b.Grow(-1))
	require.NoError(t, v.Set(0, 'v'))
	require.NoError(t, v.Append())
	require.False(t, m.Delete(viewedText))
	require.NoError(t, debug.Catch(func() {
		for _, view := range views {
			require.Equal(t, viewedText[:64], view[:64])
		}
	}))
}

func TestContainersSurviveAStaleArgument(t *testing.T) {
	h := heapAt(t, debug.Guard)
	stale := must(h.Alloc(16))
	require.NoError(t, h.Free(stale))
	b, m := container.NewBuffer(h), container.NewBytesMap(h)
	require.NoError(t, b.Grow(100))
	require.ErrorIs(t, debug.Catch(func() { _, _ = b.Write(stale) }), offheap.ErrUseAfterFree) //offheapvet:ignore used late on purpose
	require.ErrorIs(t, debug.Catch(func() { _ = m.Set(nil, stale) }), offheap.ErrUseAfterFree) //offheapvet:ignore used late on purpose
	require.NoError(t, b.WriteByte(0))
	require.Equal(t, [2]int{1, 0}, [2]int{b.Len(), m.Len()})
	require.NoError(t, b.Close())
	require.NoError(t, m.Close())
}
