package torture

import (
	"errors"
	"math/rand/v2"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
)

// manyProcs makes the OS interrupt goroutines anywhere, even while they are pinned.
func manyProcs(t *testing.T) {
	before := runtime.GOMAXPROCS(max(24, 2*runtime.NumCPU()))
	t.Cleanup(func() { runtime.GOMAXPROCS(before) })
}

// meanwhile calls the functions from a few goroutines, until the result is called.
func meanwhile(fs ...func()) (stop func()) {
	var stopped atomic.Bool
	var wg sync.WaitGroup
	for range 3 {
		wg.Go(func() {
			for !stopped.Load() {
				fs[rand.IntN(len(fs))]()
				time.Sleep(2 * time.Millisecond)
			}
		})
	}
	return func() {
		stopped.Store(true)
		wg.Wait()
	}
}

func TestModelsRaceWithUpkeep(t *testing.T) {
	manyProcs(t)
	for i, s := range Setups() {
		if kind, _, _ := strings.Cut(s.Name, "/"); kind != "eager" && kind != "capped" && kind != "static" || testing.Short() && i%2 == 1 {
			continue
		}
		t.Run(s.Name, func(t *testing.T) {
			s.Config.ReleaseAfter = time.Nanosecond
			var heard atomic.Int64
			var h *offheap.Heap
			s.Config.OnFault = func(error) { h.Stats(); heard.Add(1) }
			h = newHeap(t, s.Config)
			pin, err := h.Alloc(1) // makes every Close fail
			require.NoError(t, err)

			stop := meanwhile(
				func() { assert.NoError(t, h.Trim()) },
				func() { assert.NoError(t, h.Verify()) },
				func() { assert.ErrorIs(t, h.Close(), offheap.ErrLeaked) },
				func() { h.Stats(); h.Sites(); h.RecentFaults(); h.Contains(pin) },
				runtime.GC,
			)
			var models sync.WaitGroup
			for id := range 6 {
				m := Model{Heap: h, Config: s.Config, Shared: true, seeds: uint64(id) << 32}
				models.Go(func() { assert.NoError(t, m.Run(Generate(uint64(i<<8|id), scaled(200)))) })
			}
			models.Wait()
			stop()

			require.NoError(t, errors.Join(h.Free(pin), h.Verify()))
			require.Equal(t, heard.Load(), h.Stats().Faults)
			require.NoError(t, h.Close())
		})
	}
}

// closableUses returns functions that each take some of h's memory, write to it, and
// give it back. So they fault if Close unmaps too soon.
func closableUses(t *testing.T, h *offheap.Heap) []func() error {
	pool, err := offheap.NewPool[record](h, offheap.PoolConfig{})
	require.NoError(t, err)
	withBlock := func(a offheap.Allocator, n int) func() error {
		return func() error {
			b, err := a.Alloc(n)
			if err != nil {
				return err
			}
			if b, err = h.Realloc(Fill(b, 1).Data, n+1); assert.NoError(t, err) {
				assert.NoError(t, a.Free(b))
			}
			return nil
		}
	}
	withObject := func(f front[record]) func() error {
		return func() error {
			obj, err := f.Get()
			if err == nil {
				obj.ID = 1
				assert.NoError(t, f.Put(obj))
			}
			return err
		}
	}
	withArena := func() error {
		a, err := arena.New(h, arena.Config{})
		if err != nil {
			return err
		}
		_, err = a.CopyString("text")
		assert.NoError(t, a.Close())
		return err
	}
	return []func() error{
		withBlock(h, 64), withBlock(h.NewCache(), 64), withBlock(h, 100<<10), withObject(pool), withObject(pool.NewCache()), withArena,
		h.Trim, h.Verify, func() error { h.Sites(); return errors.Join(h.NewCache().Close(), h.Verify()) },
	}
}

func TestCloseSucceedsAmidUse(t *testing.T) {
	manyProcs(t)
	for _, level := range Levels() {
		t.Run(level.Name, func(t *testing.T) {
			for round := range scaled(15) {
				cfg := level.Config
				cfg.ReleaseAfter = time.Nanosecond
				cfg.Limit = int64(round % 3 * 96 << 10) // none, or too little for every user
				cfg.Headroom = int64(round % 2 * 64 << 10)
				h := newHeap(t, cfg)

				var users sync.WaitGroup
				for _, use := range closableUses(t, h) {
					users.Go(func() {
						err := use()
						for pause := 10 * time.Microsecond; err == nil; err = use() {
							time.Sleep(rand.N(pause))
							pause += pause / 8 // however slow the machine, Close finds a gap
						}
						assert.ErrorIs(t, err, offheap.ErrClosed)
					})
				}
				for range 2 {
					users.Go(func() {
						time.Sleep(rand.N(2 * time.Millisecond))
						err := h.Close()
						for errors.Is(err, offheap.ErrLeaked) {
							runtime.Gosched()
							err = h.Close()
						}
						assert.NoError(t, err)
					})
				}
				users.Wait()
				s := h.Stats()
				require.Equal(t, [4]int64{}, [...]int64{s.LiveBlocks, s.LiveBytes, s.Committed, s.Reserved})
			}
		})
	}
}

func TestPoolCloseSucceedsAmidUse(t *testing.T) {
	manyProcs(t)
	for _, level := range Levels() {
		t.Run(level.Name, func(t *testing.T) {
			h := newHeap(t, level.Config)
			for round := range scaled(15) {
				pool, err := offheap.NewPool[record](h, offheap.PoolConfig{Capacity: round % 2 * 4})
				require.NoError(t, err)
				var users sync.WaitGroup
				for _, f := range []front[record]{pool, pool, pool.NewCache(), pool.NewCache()} {
					users.Go(func() {
						for pause := 10 * time.Microsecond; ; pause += pause / 8 {
							obj, err := f.Get()
							if err != nil {
								assert.ErrorIs(t, err, offheap.ErrClosed)
								return
							}
							assert.NoError(t, f.Put(obj), "the pool closed with an object out")
							time.Sleep(rand.N(pause))
						}
					})
				}
				time.Sleep(rand.N(time.Millisecond))
				for errors.Is(pool.Close(), offheap.ErrLeaked) {
					runtime.Gosched()
				}
				users.Wait()
				require.Zero(t, h.Stats().LiveBlocks)
			}
			require.NoError(t, errors.Join(h.Verify(), h.Close()))
		})
	}
}
