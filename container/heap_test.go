package container_test

import (
	"bytes"
	"encoding/binary"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/container"
	"github.com/offheap/offheap/debug"
)

// newHeap returns a heap that must be sound and empty when the test ends.
func newHeap(t *testing.T, cfg offheap.Config) *offheap.Heap {
	cfg.OnFault = func(err error) { t.Error(err) }
	h, err := offheap.NewHeap(cfg)
	require.NoError(t, err)
	t.Cleanup(func() {
		require.NoError(t, h.Verify())
		require.NoError(t, h.Close())
	})
	return h
}

// newAccount returns an account that must be empty when the test ends.
func newAccount(t *testing.T, h *offheap.Heap, cfg offheap.AccountConfig) *offheap.Account {
	a := offheap.Must(h.NewAccount(cfg))
	t.Cleanup(func() { require.NoError(t, a.Close()) })
	return a
}

func entry(i int) (key, value []byte) {
	key = binary.AppendUvarint(nil, uint64(i))
	return key, bytes.Repeat(key, i%150)
}

// useAll fills one of each container, collects garbage, and empties them again.
func useAll(t *testing.T, a offheap.Allocator) {
	const n = 5000
	buf, bytesMap := container.NewBuffer(a), container.NewBytesMap(a)
	vector, err := container.NewVector[int](a)
	require.NoError(t, err)
	m, err := container.NewMap[int, int](a)
	require.NoError(t, err)
	for i := range n {
		require.NoError(t, buf.WriteByte(byte(i)))
		require.NoError(t, vector.Push(i))
		require.NoError(t, m.Set(i, -i))
		require.NoError(t, bytesMap.Set(entry(i)))
	}
	runtime.GC()
	for i := range n {
		key, value := entry(i)
		c, _ := buf.ReadByte()
		last, _ := vector.Pop()
		negated, _ := m.Get(i)
		view, _ := bytesMap.Get(key)
		if c != byte(i) || last != n-1-i || negated != -i || !bytes.Equal(view, value) {
			t.Fatalf("entry %d: got %d, %d, %d and %x", i, c, last, negated, view)
		}
		require.True(t, m.Delete(i) && bytesMap.Delete(key))
	}
	require.NoError(t, buf.Close())
	require.NoError(t, vector.Close())
	require.NoError(t, m.Close())
	require.NoError(t, bytesMap.Close())
}

func TestOnEveryAllocator(t *testing.T) {
	t.Run("heap", func(t *testing.T) { useAll(t, newHeap(t, offheap.Config{})) })
	t.Run("debug", func(t *testing.T) {
		useAll(t, newHeap(t, offheap.Config{Debug: debug.Config{Level: debug.Full}}))
	})
	t.Run("fallback", func(t *testing.T) {
		h := newHeap(t, offheap.Config{Limit: 256 << 10})
		useAll(t, h)
		require.Positive(t, h.Stats().Fallbacks)
	})
	t.Run("cache", func(t *testing.T) {
		c := newHeap(t, offheap.Config{}).NewCache()
		useAll(t, c)
		require.NoError(t, c.Close())
	})
	for name, cfg := range map[string]offheap.Config{
		"account": {}, "account/debug": {Debug: debug.Config{Level: debug.Full}}, "account/fallback": {Limit: 256 << 10},
	} {
		t.Run(name, func(t *testing.T) { useAll(t, newAccount(t, newHeap(t, cfg), offheap.AccountConfig{})) })
	}
	t.Run("arena", func(t *testing.T) {
		a, err := arena.New(newHeap(t, offheap.Config{}), arena.Config{})
		require.NoError(t, err)
		useAll(t, a)
		require.NoError(t, a.Close())
	})
}

func TestBytesMapAtTheLimit(t *testing.T) {
	h := newHeap(t, offheap.Config{Limit: 4 << 20, NoFallback: true, Debug: debug.Config{Level: debug.Off}})
	m := container.NewBytesMap(h)
	defer m.Close()
	n := 0
	for ; m.Set(entry(n)) == nil; n++ {
		require.Less(t, n, 1<<20, "the limit was never reached")
	}
	require.Equal(t, n, m.Len())
	full := h.Stats().LiveBytes
	for i := range n {
		key, value := entry(i)
		view, _ := m.Get(key)
		require.True(t, bytes.Equal(value, view) && m.Delete(key), "entry %d", i)
	}
	require.Less(t, h.Stats().LiveBytes, full/50)
}
