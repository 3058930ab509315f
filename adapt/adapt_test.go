package adapt_test

import (
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
)

// A heap under test must end with no live block, and no fault that was not taken.
type heap struct {
	*offheap.Heap
	mu     sync.Mutex
	faults []error
}

func newHeap(t *testing.T, cfg offheap.Config) *heap {
	t.Helper()
	h := new(heap)
	cfg.OnFault = func(err error) {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.faults = append(h.faults, err)
	}
	var err error
	h.Heap, err = offheap.NewHeap(cfg)
	require.NoError(t, err)
	t.Cleanup(func() {
		assert.Empty(t, h.faults)
		assert.NoError(t, h.Close())
	})
	return h
}

// newAccount returns an account that must be empty when the test ends.
func (h *heap) newAccount(t *testing.T, cfg offheap.AccountConfig) *offheap.Account {
	a := offheap.Must(h.NewAccount(cfg))
	t.Cleanup(func() { assert.NoError(t, a.Close()) })
	return a
}

// takeFault requires that exactly one fault, matching want, was raised since the
// last call.
func (h *heap) takeFault(t *testing.T, want error) {
	t.Helper()
	h.mu.Lock()
	defer h.mu.Unlock()
	require.Len(t, h.faults, 1)
	require.ErrorIs(t, h.faults[0], want)
	h.faults = nil
}

// A heap with tinyLimit cannot map a block of tooBig bytes.
const tinyLimit, tooBig = 1 << 20, 2 << 20

// panicError returns the error that f panics with.
func panicError(f func()) (err error) {
	defer func() { err, _ = recover().(error) }()
	f()
	return nil
}
