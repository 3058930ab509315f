package offheap_test

import (
	"errors"
	"os/exec"
	"reflect"
	"runtime"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
)

// copyOf copies *p where go vet cannot see it.
func copyOf[T any](p *T) *T {
	c := new(T)
	reflect.ValueOf(c).Elem().Set(reflect.ValueOf(p).Elem())
	return c
}

// collect runs the collector, and lets the cleanups that are then due run.
func collect() {
	for range 2 {
		done := make(chan struct{})
		runtime.AddCleanup(new(*byte), func(done chan struct{}) { close(done) }, done)
		runtime.GC()
		<-done
	}
}

func TestVetFlagsCopies(t *testing.T) {
	if _, err := exec.LookPath("go"); err != nil || testing.Short() {
		t.Skip("runs the go command")
	}
	out, _ := exec.Command("go", "vet", "-copylocks", "./testdata/copies").CombinedOutput()
	for _, name := range []string{"heap", "cache", "pool", "poolCache", "owned", "shared", "sharedBuffer", "budget"} {
		assert.Contains(t, string(out), " "+name+" passes lock by value")
	}
}

func TestWhatVetTakesForALockIsNone(t *testing.T) {
	for _, v := range []any{new(offheap.Heap), new(offheap.Cache), new(offheap.Pool[int]), new(offheap.PoolCache[int])} {
		assert.NotImplements(t, (*sync.Locker)(nil), v)
	}
}

func TestACopyOfAHeapIsThatHeap(t *testing.T) {
	h := typedHeap(t, offheap.Config{})
	c := copyOf(h)
	b := offheap.Must(h.Alloc(100))
	require.ErrorIs(t, c.Close(), offheap.ErrLeaked)
	require.NoError(t, errors.Join(c.Free(b), c.Close()))
	_, err := h.Alloc(100)
	assert.ErrorIs(t, err, offheap.ErrClosed)
}

// The Cache has freed as many blocks as stay live, so the heap would look empty if it
// inherited the counts twice.
func TestACopyOfACacheIsCountedOnce(t *testing.T) {
	h := typedHeap(t, offheap.Config{Debug: debug.Config{Level: debug.Off}})
	live, freed := offheap.Must(h.Alloc(100)), offheap.Must(h.Alloc(100))
	original := h.NewCache()
	require.NoError(t, original.Free(freed))
	c := copyOf(original)
	collect()

	require.NoError(t, c.Free(offheap.Must(c.Alloc(100))))
	require.NoError(t, errors.Join(copyOf(c).Close(), c.Close(), h.Verify()))
	require.EqualValues(t, 1, h.Stats().LiveBlocks)
	require.ErrorIs(t, h.Close(), offheap.ErrLeaked)
	require.NoError(t, h.Free(live))
}

func TestCopiesOfAPoolAndItsCacheAreCountedOnce(t *testing.T) {
	for _, capacity := range []int{0, 3} {
		h := typedHeap(t, offheap.Config{})
		p := offheap.Must(offheap.NewPool[int](h, offheap.PoolConfig{Capacity: capacity}))
		twin := copyOf(p)
		live, freed := offheap.Must(p.Get()), offheap.Must(twin.Get())
		original := p.NewCache()
		require.NoError(t, original.Put(freed))
		c := copyOf(original)
		collect()

		require.NoError(t, c.Put(offheap.Must(c.Get())))
		require.NoError(t, errors.Join(copyOf(c).Close(), c.Close(), h.Verify()))
		s := p.Stats()
		require.Equal(t, [...]int64{1, 3}, [...]int64{s.Allocated, s.Total})
		require.ErrorIs(t, twin.Close(), offheap.ErrLeaked)
		require.NoError(t, errors.Join(twin.Put(live), twin.Close()))
		_, err := p.Get()
		assert.ErrorIs(t, err, offheap.ErrClosed)
	}
}
func TestACopyOfAHolderNeverFreesAnothersBlock(t *testing.T) {
	h := typedHeap(t, offheap.Config{Debug: debug.Config{Level: debug.Off}})
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1)) // so that the successors get the same blocks
	original := newHolders(h)
	copies := holders{copyOf(original.Owned), copyOf(original.Shared), copyOf(original.Buffer)}
	original.close(t)
	successors := newHolders(h)

	assert.True(t, copies.Owned.Get() == nil && copies.Shared.Get() == nil && copies.Buffer.Bytes() == nil)
	assert.NoError(t, copies.Owned.Close())
	assert.ErrorIs(t, copies.Shared.Release(), offheap.ErrDoubleFree)
	assert.ErrorIs(t, copies.Buffer.Release(), offheap.ErrDoubleFree)
	require.EqualValues(t, 3, h.Stats().LiveBlocks)
	successors.close(t)
}
