package torture

import (
	"errors"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
)

// visit has eight goroutines make n visits each, or stop at their first error.
func visit(c *Crowd, n int) error {
	errs := make([]error, 8)
	var wg sync.WaitGroup
	for id := range errs {
		wg.Go(func() {
			r := rand.New(rand.NewPCG(uint64(id), 0))
			for i := 0; i < n && errs[id] == nil; i++ {
				errs[id] = c.Visit(r)
			}
		})
	}
	wg.Wait()
	return errors.Join(errs...)
}

func TestACrowdWaitsBesideUpkeep(t *testing.T) {
	manyProcs(t)
	for _, s := range Levels() {
		t.Run(s.Name, func(t *testing.T) {
			h := newHeap(t, s.Config)
			c := offheap.Must(NewCrowd(h))
			stop := meanwhile(func() { assert.NoError(t, h.Trim()) }, func() { c.top.Stats() })
			err := visit(c, scaled(200))
			stop()
			require.NoError(t, errors.Join(err, c.Close(), h.Close()))
		})
	}
}

func TestACrowdSeesALimitThatIsNotKept(t *testing.T) {
	h := newHeap(t, offheap.Config{})
	c := offheap.Must(NewCrowd(h))
	require.NoError(t, c.top.SetLimit(4*crowdLimit))
	require.ErrorContains(t, visit(c, 2000), "are held under a limit")
	require.NoError(t, errors.Join(c.Close(), h.Close()))
}
