package core

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/errs"
)

func TestPoolsCanComeAndGoForEver(t *testing.T) {
	h := testHeap(t, still)
	h.pools.next.Store(depot.MaxPools - 2) // as if all the others were open
	kept := testPool[poolObject](t, h, 0)
	for range 100 {
		p := testPool[poolObject](t, h, 0)
		require.ErrorIs(t, second(h.NewOwner()), ErrExhausted)
		obj := getMany(t, p, 1)[0]
		require.ErrorIs(t, kept.Put(obj), errs.ErrInvalidFree)
		putAll(t, p, obj)
		require.NoError(t, p.Close())
	}
}
