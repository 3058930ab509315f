package core

import (
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/testkit/payload"
)

// A scene is a heap in which some call is about to find a fault.
type scene struct {
	*Heap
	t     *testing.T
	cache *Cache
	held  [][]byte // to be freed at the end

	poolCache *typedCache[poolObject] // if the call is through one
}

func (s *scene) hold(b []byte, _ error) { s.held = append(s.held, b) }

// damageCached damages a free block of 64 bytes in a's cache.
func (s *scene) damageCached(a Allocator) {
	b := mustAlloc(s.t, a, 64)
	freeAll(s.t, a, b)
	clear(headerBytes(b))
}

// damageQuarantined writes to a freed block, which a few more frees push out.
func (s *scene) damageQuarantined() {
	b := mustAlloc(s.t, s, 1000)
	freeAll(s.t, s, b)
	b[0]++
}

// move is for a call that replaces a block.
func (s *scene) move(n int, call func(b []byte) ([]byte, error)) func() {
	i := len(s.held)
	s.hold(s.Alloc(n))
	return func() {
		if b, err := call(s.held[i]); err == nil {
			s.held[i] = b
		}
	}
}

func (s *scene) withPool(prepare func(p *typedPool[poolObject], obj *poolObject) func()) func() {
	p := testPool[poolObject](s.t, s.Heap, 1)
	return prepare(p, getMany(s.t, p, 1)[0])
}

var quarantining = debug.Config{Level: debug.Full, QuarantineBytes: 32 << 10}

// faultyCalls has, for each call that can find a fault, a function that prepares one.
var faultyCalls = map[string]struct {
	debug   debug.Config
	prepare func(s *scene) (call func())
}{
	"Free of a foreign slice": {off, func(s *scene) func() { return func() { _ = s.Free(make([]byte, 1)) } }},
	"Free of a damaged block": {off, func(s *scene) func() {
		b := mustAlloc(s.t, s, 64)
		clear(headerBytes(b))
		return func() { _ = s.cache.Free(b) }
	}},
	"Alloc": {off, func(s *scene) func() {
		s.damageCached(s.cache)
		return func() { s.hold(s.cache.Alloc(64)) }
	}},
	"Alloc in a shortage": {off, func(s *scene) func() {
		s.damageCached(s.cache)
		return func() { s.hold(s.AllocRaw(int(s.cfg.Limit) - 1024)) } // it fits beside what is live
	}},
	"Realloc": {off, func(s *scene) func() {
		s.enterPressure(new(findings)) // so that it does not matter which processor's cache is used
		s.hold(s.Alloc(64))            // keeps the slab
		s.damageCached(s)
		return s.move(16, func(b []byte) ([]byte, error) { return s.Realloc(b, 64) })
	}},
	"Realloc in a shortage": {off, func(s *scene) func() {
		s.damageCached(s.cache)
		return s.move(600<<10, func(b []byte) ([]byte, error) { return s.Realloc(b, 1<<20-1024) })
	}},
	"Relocate": {off, func(s *scene) func() { return func() { _, _ = s.Relocate(make([]byte, 1)) } }},
	"Trim": {off, func(s *scene) func() {
		s.damageCached(s.cache)
		return func() { _ = s.Trim() }
	}},
	"Verify": {off, func(s *scene) func() {
		s.damageCached(s.cache)
		return func() { _ = s.Verify() }
	}},
	"Close": {off, func(s *scene) func() { return func() { _ = s.Close() } }},
	"Cache.Close": {off, func(s *scene) func() {
		s.damageCached(s.cache)
		return func() { _ = s.cache.Close() }
	}},
	"Pool.Get": {off, func(s *scene) func() {
		return s.withPool(func(p *typedPool[poolObject], obj *poolObject) func() {
			c := p.NewCache()
			s.poolCache = c
			s.t.Cleanup(func() { assert.NoError(s.t, c.Close()) })
			putAll(s.t, c, obj)
			clear(headerBytes(mem.Bytes(addressOf(obj), 1)))
			return func() {
				if obj, err := c.Get(); err == nil {
					putAll(s.t, p, obj)
				}
			}
		})
	}},
	"Pool.Put": {off, func(s *scene) func() {
		return s.withPool(func(p *typedPool[poolObject], obj *poolObject) func() {
			clear(headerBytes(mem.Bytes(addressOf(obj), 1)))
			return func() { _ = p.Put(obj) }
		})
	}},
	"PoolCache.Put": {off, func(s *scene) func() {
		return s.withPool(func(p *typedPool[poolObject], obj *poolObject) func() {
			s.poolCache = p.NewCache()
			s.t.Cleanup(func() { assert.NoError(s.t, s.poolCache.Close()) })
			clear(headerBytes(mem.Bytes(addressOf(obj), 1)))
			return func() { _ = s.poolCache.Put(obj) }
		})
	}},
	"Pool.Close": {off, func(s *scene) func() {
		return s.withPool(func(p *typedPool[poolObject], obj *poolObject) func() {
			return func() {
				defer putAll(s.t, p, obj)
				_ = p.Close()
			}
		})
	}},
	"Free of an overflowed block": {quarantining, func(s *scene) func() {
		b := mustAlloc(s.t, s, 60)
		mem.Bytes(mem.Addr(b), 61)[60]++
		return func() { _ = s.Free(b) }
	}},
	"Free that ends a quarantine": {quarantining, func(s *scene) func() {
		s.damageQuarantined()
		return func() {
			for range 10 {
				freeAll(s.t, s, mustAlloc(s.t, s, 1000))
			}
		}
	}},
	"Alloc that ends a quarantine": {quarantining, func(s *scene) func() {
		s.damageQuarantined()
		return func() { s.hold(s.AllocRaw(int(s.cfg.Limit) - System.PageSize())) }
	}},
	"idle release": {off, func(s *scene) func() {
		s.damageCached(s.cache)
		return func() { elapse(s.Heap, time.Minute) }
	}},
}

// playScenes makes each faulty call with react as OnFault. Whatever that does, it must come
// to an end, and the heap must lose nothing and go on releasing idle memory.
func playScenes(t *testing.T, react func(s *scene), skip ...string) {
	const most = 3 // the fault, and those that react finds
	for name, c := range faultyCalls {
		if slices.Contains(skip, name) {
			continue
		}
		t.Run(name, func(t *testing.T) {
			s := &scene{t: t}
			var told atomic.Int32
			s.Heap = testHeap(t, Config{Debug: c.debug, Limit: 1 << 20, OnFault: func(error) {
				if told.Add(1) <= most {
					react(s)
				}
			}})
			s.cache = s.NewCache()
			s.hold(s.Alloc(300)) // so that Close is refused
			kept := payload.Fill(s.held[0], 1)
			survive(c.prepare(s))
			times := told.Swap(most + 1)
			assert.True(t, 1 <= times && times <= most, "OnFault was called %d times", times)

			require.True(t, kept.Intact())
			freeAll(t, s, append(s.held, allocMany(t, s, 1, 600<<10)...)...)
			elapse(s.Heap, time.Minute)
			assert.Zero(t, s.Stats().LiveBlocks)
			assert.Less(t, s.Stats().Committed, int64(512<<10))
			runtime.KeepAlive(s.cache)
		})
	}
}

// survive calls f, which may panic with an interruption or end its goroutine, on another.
func survive(f func()) {
	var wg sync.WaitGroup
	wg.Go(func() {
		defer func() {
			if r := recover(); r != nil && r != interruption {
				panic(r)
			}
		}()
		f()
	})
	wg.Wait()
}

const interruption = "from OnFault"

func TestOnFaultMayPanic(t *testing.T) {
	playScenes(t, func(*scene) { panic(interruption) }, "idle release") // where nobody could recover
}

func TestOnFaultMayEndItsGoroutine(t *testing.T) {
	playScenes(t, func(*scene) { runtime.Goexit() })
}

func TestOnFaultMayUseTheHeap(t *testing.T) {
	for name, use := range map[string]func(s *scene){
		"Verify": func(s *scene) { _ = s.Verify() },
		"Close":  func(s *scene) { assert.Error(s.t, s.Close()) },
		"Trim":   func(s *scene) { _ = s.Trim() },
		"Free":   func(s *scene) { freeAll(s.t, s, mustAlloc(s.t, s, 500)) },
	} {
		t.Run(name, func(t *testing.T) { playScenes(t, use) })
		if name == "Close" {
			continue // on another goroutine, each refusal is a new fault
		}
		t.Run(name+" on another goroutine", func(t *testing.T) {
			playScenes(t, func(s *scene) { survive(func() { use(s) }) })
		})
	}
}

func TestOnFaultThatMisusesTheHeapComesToAnEnd(t *testing.T) {
	playScenes(t, func(s *scene) { assert.Error(s.t, s.Free(make([]byte, 1))) })
}

func TestOnFaultThatCallsVerifyIsToldOnce(t *testing.T) {
	for name, on := range map[string]func(func()){"its goroutine": func(f func()) { f() }, "another": survive} {
		var h *Heap
		told := 0
		h = testHeap(t, Config{Debug: off, OnFault: func(error) {
			if told++; told < 10 {
				on(func() { assert.ErrorIs(t, h.Verify(), ErrCorrupt) })
			}
		}})
		b := mustAlloc(t, h, 64)
		headerBytes(b)[0]++
		require.ErrorIs(t, h.Verify(), ErrCorrupt)
		assert.Equal(t, 1, told, name)
		headerBytes(b)[0]--
		freeAll(t, h, b)
	}
}

func TestOnFaultHearsOfAnotherGoroutinesFaultWhileItRuns(t *testing.T) {
	var h *Heap
	var told []error
	h = testHeap(t, Config{OnFault: func(err error) {
		if told = append(told, err); len(told) < 4 {
			survive(func() { _ = h.Free(make([]byte, 100<<10)) })
		}
	}})
	require.Error(t, h.Free(make([]byte, 1)))
	require.Len(t, told, 4)
}

func TestOnFaultForADroppedCacheDoesNotEndOtherCleanups(t *testing.T) {
	var told atomic.Int32
	s := &scene{t: t, Heap: testHeap(t, Config{Debug: off, OnFault: func(error) {
		told.Add(1)
		runtime.Goexit()
	}})}
	for dropped := range int32(3) {
		c := s.NewCache()
		s.damageCached(c)
		runtime.KeepAlive(c)
		require.Eventually(t, func() bool {
			runtime.GC()
			return told.Load() == dropped+1
		}, 10*time.Second, time.Millisecond)
	}
}

func TestFaultsAreReportedWithNoLockHeld(t *testing.T) {
	var h *Heap
	var told []error
	h = testHeap(t, Config{OnFault: func(err error) {
		told = append(told, err)
		require.NoError(t, h.Verify())
		freeAll(t, h, mustAlloc(t, h, 1<<20))
	}})
	b := mustAlloc(t, h, 100)
	errs := []error{h.Free(b[1:]), h.Close()}
	freeAll(t, h, b)
	errs = append(errs, h.Free(b))

	require.Equal(t, errs, told)
	require.EqualValues(t, 3, h.Stats().Faults)
	var report *debug.Report
	require.ErrorAs(t, errs[2], &report)
	require.Equal(t, [...]int{100, int(mem.Addr(b))}, [...]int{report.Size, int(report.Addr)})
	require.Same(t, report, h.RecentFaults()[2])
}

func TestRecentFaultsAreBounded(t *testing.T) {
	h := testHeap(t, Config{})
	var last error
	for range 100 {
		last = h.Free(make([]byte, 1))
	}
	recent := h.RecentFaults()
	require.Len(t, recent, maxRecentFaults)
	require.Same(t, last, recent[len(recent)-1])
}
func TestAPanicInOnFaultLeavesTheBlockOfAMove(t *testing.T) {
	for name, move := range map[string]func(*Heap, []byte) ([]byte, error){
		"Realloc":  func(h *Heap, b []byte) ([]byte, error) { return h.Realloc(b, 1000) },
		"Relocate": (*Heap).Relocate,
	} {
		t.Run(name, func(t *testing.T) {
			s := &scene{t: t, Heap: testHeap(t, Config{Debug: quarantining, OnFault: func(error) { panic(interruption) }})}
			s.damageQuarantined()
			b := payload.Fill(mustAlloc(t, s, 1000), 1).Data
			survive(func() {
				for range 10 {
					b, _ = move(s.Heap, b)
				}
			})
			require.EqualValues(t, 1, s.Stats().Faults)
			require.EqualValues(t, 1, s.Stats().LiveBlocks)
			require.True(t, payload.Holds(b, 1))
			require.PanicsWithValue(t, interruption, func() { _ = s.Free(b) }, "the next call tells OnFault")
			require.Zero(t, s.Stats().LiveBlocks)
		})
	}
}

func TestOnFaultMayCloseTheCacheInUse(t *testing.T) {
	playScenes(t, func(s *scene) {
		_ = s.cache.Close()
		if s.poolCache != nil {
			_ = s.poolCache.Close()
		}
	})
}
