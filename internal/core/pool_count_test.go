package core

import (
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestExactlyCapacityGetsSucceed(t *testing.T) {
	setProcs(t, 8)
	p := testPool[poolObject](t, testHeap(t, Config{}), 1000)
	for range 5 {
		got := make([][]*poolObject, 8)
		var workers sync.WaitGroup
		for i := range got {
			var src objectSource[poolObject] = p
			if i%2 == 0 {
				src = p.NewCache()
			}
			workers.Go(func() {
				for {
					obj, err := src.Get()
					if err != nil {
						assert.ErrorIs(t, err, ErrExhausted)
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
	require.Equal(t, PoolStats{Available: 1000, Peak: 1000, Total: 5000, Failed: 40}, p.Stats())
}

func TestPoolAvailable(t *testing.T) {
	h := testHeap(t, Config{Debug: off, Prealloc: []Prealloc{{64, 10}}})
	growing, fixed := testPool[poolObject](t, h, 0), testPool[poolObject](t, h, 5)
	a, b := getMany(t, growing, 1), getMany(t, fixed, 2)
	require.Equal(t, PoolStats{Allocated: 1, Available: 7, Peak: 1, Total: 1}, growing.Stats())
	require.Equal(t, PoolStats{Allocated: 2, Available: 3, Peak: 2, Total: 2}, fixed.Stats())
	putAll(t, growing, a...)
	putAll(t, fixed, b...)
}

func TestCreditsAreNeverLost(t *testing.T) {
	setProcs(t, 8)
	var c credits
	shards, held := make([]poolShard, 8), make([]int64, 8)
	var wg sync.WaitGroup
	for i := range shards {
		wg.Go(func() {
			r := rand.New(rand.NewPCG(uint64(i), 1))
			for range scaled(2000) {
				s := [...]*poolShard{nil, &shards[i], &shards[i]}[r.IntN(3)]
				for range r.IntN(200) {
					c.take(s)
					c.notePeak()
					held[i]++
				}
				for range r.Int64N(held[i] + 1) {
					c.give(s)
					held[i]--
				}
			}
		})
	}
	wg.Wait()
	var out int64
	for i := range shards {
		require.LessOrEqual(t, int(shards[i].spare), maxSpareCredits)
		c.recall(&shards[i])
		out += held[i]
	}
	require.Equal(t, out, c.issued.Load())
}

// Each goroutine holds at most one permit, so none may ever be refused, however the
// permits wander between the trays.
func TestAQuotaRefusesOnlyWhenAllAreOut(t *testing.T) {
	const workers = 4
	setProcs(t, workers)
	q := quota{capacity: workers}
	q.addTrays(16)
	var wg sync.WaitGroup
	for i := range workers {
		wg.Go(func() {
			r := rand.New(rand.NewPCG(uint64(i), 1))
			for range scaled(200_000) {
				if ok, _ := q.take(r.IntN(16)); !assert.True(t, ok) {
					return
				}
				q.tray(r.IntN(16)).gives.Add(1)
			}
		})
	}
	wg.Wait()
	require.Zero(t, q.out())
	for i := range workers + 1 {
		ok, _ := q.take(0)
		require.Equal(t, i < workers, ok)
	}
}
