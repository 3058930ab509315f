package pool_test

import (
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
)

func TestExactlyCapacityGetsSucceed(t *testing.T) {
	setProcs(t, 8)
	p := testPool[object](t, testHeap(t, offheap.Config{}), 1000)
	for range 5 {
		got := make([][]*object, 8)
		var workers sync.WaitGroup
		for i := range got {
			var src source[object] = p
			if i%2 == 0 {
				src = p.NewCache()
			}
			workers.Go(func() {
				for {
					obj, err := src.Get()
					if err != nil {
						assert.ErrorIs(t, err, offheap.ErrExhausted)
						return
					}
					got[i] = append(got[i], obj)
				}
			})
		}
		workers.Wait()
		total := 0
		for _, objs := range got {
			total += len(objs)
			putAll(t, p.NewCache(), objs...)
		}
		require.Equal(t, 1000, total)
	}
	require.Equal(t, offheap.PoolStats{Available: 1000, Peak: 1000, Total: 5000, Failed: 40}, p.Stats())
}

func TestPoolAvailable(t *testing.T) {
	h := testHeap(t, offheap.Config{Debug: off, Prealloc: []offheap.Prealloc{{Size: 64, Count: 10}}})
	growing, fixed := testPool[object](t, h, 0), testPool[object](t, h, 5)
	a, b := getMany(t, growing, 1), getMany(t, fixed, 2)
	require.Equal(t, offheap.PoolStats{Allocated: 1, Available: 7, Peak: 1, Total: 1}, growing.Stats())
	require.Equal(t, offheap.PoolStats{Allocated: 2, Available: 3, Peak: 2, Total: 2}, fixed.Stats())
	putAll(t, growing, a...)
	putAll(t, fixed, b...)
}

func TestPoolStress(t *testing.T) {
	setProcs(t, 16)
	t.Run("growing", func(t *testing.T) { stress(t, 0) })
	t.Run("just enough", func(t *testing.T) { stress(t, 1+64+8) })
}

// stress has 8 workers pass objects on through 64 slots, beside one object that stays out.
func stress(t *testing.T, capacity int) {
	const rounds = 5000
	h := testHeap(t, offheap.Config{})
	p := testPool[object](t, h, capacity)
	slots := make([]atomic.Pointer[object], 64)
	pin := getMany(t, p, 1)
	var done atomic.Bool
	var upkeep sync.WaitGroup
	upkeep.Go(func() {
		for ; !done.Load(); time.Sleep(2 * time.Millisecond) {
			assert.ErrorIs(t, p.Close(), offheap.ErrLeaked)
			assert.NoError(t, h.Trim())
			assert.Positive(t, p.Stats().Total)
		}
	})
	var workers sync.WaitGroup
	for w := range 8 {
		var src source[object] = p
		if w%2 == 0 {
			src = p.NewCache()
		}
		workers.Go(func() {
			for i := range rounds {
				obj, err := src.Get()
				if !assert.NoError(t, err) || !assert.True(t, *obj == object{}, "handed out twice") {
					return
				}
				obj.words[0], obj.words[7] = uint64(i+1), uint64(i+1)
				if old := slots[i*(w+1)%len(slots)].Swap(obj); old != nil {
					assert.True(t, old.words[0] == old.words[7] && old.words[0] != 0)
					assert.NoError(t, src.Put(old))
				}
			}
		})
	}
	workers.Wait()
	done.Store(true)
	upkeep.Wait()
	for i := range slots {
		putAll(t, p, slots[i].Load())
	}
	putAll(t, p, pin...)
	s := p.Stats()
	require.Equal(t, [...]int64{0, 1 + 8*rounds}, [...]int64{s.Allocated, s.Total})
}

func TestAPoolThatGrowsHasAPeakWithinItsBound(t *testing.T) {
	for _, out := range []int{1, 5, 63, 64, 65, 1000} {
		p := testPool[object](t, testHeap(t, still), 0)
		caches := []source[object]{p.NewCache(), p.NewCache(), p.NewCache()}
		for round := range 20 {
			putAll(t, caches[round%3], getMany(t, caches[round/3%3], out)...)
			require.GreaterOrEqual(t, p.Stats().Peak, int64(out))
			require.LessOrEqual(t, p.Stats().Peak, int64(out+64*len(caches)))
		}
	}
}
