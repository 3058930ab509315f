package kv_test

import (
	"runtime"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
)

// Writers that held the whole cap between them would all wait for an index page.
func TestCrowdOfWritersHoldsLittle(t *testing.T) {
	const maxBytes, size = 12 * mib, 40 * kib
	c, buf := openOn(t, offheap.Config{Debug: unchecked}, maxBytes), make([]byte, size)
	var started, finished sync.WaitGroup
	resume := c.Stall()
	for i := range 2 * maxBytes / size {
		started.Add(1)
		finished.Go(func() {
			started.Done()
			assert.NoError(t, c.Set(key(i), buf, 0))
		})
	}
	started.Wait()
	runtime.Gosched()
	held := c.heap.Stats().LiveBytes
	resume()
	require.Less(t, held, int64(maxBytes/16))
	finished.Wait()
	require.Greater(t, c.Stats().LiveBytes, int64(maxBytes/2))
}
