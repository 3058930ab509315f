package kv_test

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/testkit/payload"
	"github.com/offheap/offheap/kv"
	"github.com/offheap/offheap/kv/internal/store"
)

// stamped returns a value that says which key it is for, and shows any tear.
func stamped(i, n int, rng *rand.Rand) []byte {
	seed := uint64(i)<<32 | uint64(rng.Uint32())
	b := binary.LittleEndian.AppendUint64(nil, seed)
	return append(b, payload.Fill(make([]byte, n), seed+uint64(n)).Data...)
}

func isStamped(k string, b []byte) bool {
	seed := binary.LittleEndian.Uint64(b)
	return k == key(int(seed>>32)) && payload.Holds(b[8:], seed+uint64(len(b)-8))
}

func TestConcurrentUse(t *testing.T) {
	for name, tt := range map[string]struct {
		heap     offheap.Config
		maxBytes int
		closes   bool
	}{
		"small":         {offheap.Config{}, mib / 2, false},
		"sharded":       {offheap.Config{}, 8 * mib, false},
		"limited":       {offheap.Config{Limit: 16 * mib, Debug: unchecked}, 16 * mib, false},
		"race detector": {offheap.Config{Debug: debug.Config{GoHeap: true}}, 2 * mib, false},
		"closing":       {offheap.Config{}, 8 * mib, true},
	} {
		t.Run(name, func(t *testing.T) {
			c := openOn(t, tt.heap, int64(tt.maxBytes))
			if tt.heap.Limit != 0 {
				defer c.heap.Free(offheap.Must(c.heap.Alloc(4 * mib))) //nolint:errcheck // a fault fails the fixture
			}
			var wg sync.WaitGroup
			for g := range uint64(8) {
				wg.Go(func() {
					rng, steps := rand.New(rand.NewPCG(g, 0)), scaled(1600)
					for step := range steps {
						if err := randomCall(c, rng, tt.maxBytes/16); err != nil && (!tt.closes || !errors.Is(err, offheap.ErrClosed)) {
							t.Error(err)
							return
						}
						if g == 0 && step%50 == 0 {
							c.clock.Advance(time.Second)
						}
						if g == 1 && step == steps/2 && tt.closes {
							assert.NoError(t, c.Close())
						}
					}
				})
			}
			wg.Wait()
		})
	}
}

func randomCall(c fixture, rng *rand.Rand, largest int) (err error) {
	i := logUniform(rng, 3000)
	check := func(k string, v []byte) {
		if !isStamped(k, v) {
			err = fmt.Errorf("%s has a torn value, or another's", k)
		}
	}
	switch op := rng.IntN(1000); {
	case op < 250:
		return c.Set(key(i), stamped(i, 200, rng), time.Duration(rng.IntN(3))*time.Second)
	case op < 400:
		return c.Set(key(i), stamped(i, logUniform(rng, largest), rng), 0)
	case op < 700:
		if v, ok := c.Get(key(i), nil); ok {
			check(key(i), v)
		}
	case op < 900:
		c.View(key(i), func(v []byte) {
			runtime.Gosched()
			check(key(i), v)
		})
	case op < 950:
		fresh := stamped(i, 50, rng)
		v, err := c.GetOrLoad(context.Background(), key(i), nil, func(context.Context, string) ([]byte, time.Duration, error) { return fresh, 0, nil })
		if err != nil {
			return err
		}
		check(key(i), v)
	case op < 970:
		fresh := stamped(i, 80, rng)
		return errors.Join(c.Update(key(i), func(old kv.Entry, found bool) (kv.Entry, bool) {
			if runtime.Gosched(); found {
				check(key(i), old.Value)
			}
			return kv.Entry{Value: fresh, TTL: old.TTL}, true
		}), err)
	case op < 972:
		return c.SetMaxBytes(int64(largest * (16 + rng.IntN(16))))
	case op < 998:
		c.Delete(key(i))
	case op == 998:
		return c.Save(io.Discard)
	default:
		for k, v := range c.All() {
			check(k, v)
		}
	}
	return err
}

func TestCrowdOnTheLargestValues(t *testing.T) {
	c, large := open(t, 2*mib), make([]byte, 2*mib/8)
	var wg sync.WaitGroup
	for g := range 32 {
		wg.Go(func() {
			for i := range scaled(40) {
				assert.NoError(t, c.Set(key(100*g+i), large[:len(large)>>(g%4*3)], 0))
				c.Get(key(100*g+i), nil)
			}
		})
	}
	wg.Wait()
}

// Readers check keys that are always there, while writers rewrite those, and grow and empty the
// index around them. More threads than cores get readers stopped at any instruction. At
// Guard, one that touches a freed block faults.
func TestReadersSeeEveryKeyAndNoOlderValue(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(8))
	defer store.FixedHash.Store(store.FixedHash.Swap(false)) // this holds for any seed
	for name, level := range levels() {
		t.Run(name, func(t *testing.T) {
			const stable = 300
			c := openOn(t, offheap.Config{Debug: level}, 3*mib)
			var written [stable]atomic.Uint64
			write := func(i int) {
				n := written[i].Load() + 1
				v := append(binary.LittleEndian.AppendUint64(nil, n), value(i+int(n), int(n%200))...)
				assert.NoError(t, c.Set(key(i), v, 0))
				written[i].Store(n)
			}
			for i := range stable {
				write(i)
			}
			var done atomic.Bool
			var others sync.WaitGroup
			repeat := func(seed uint64, f func(i int)) {
				others.Go(func() {
					for rng := rand.New(rand.NewPCG(seed, 0)); !done.Load() && !t.Failed(); yieldOnOneThread() {
						f(rng.IntN(stable))
					}
				})
			}
			repeat(0, write)
			for seed := range uint64(4) {
				repeat(1+seed, func(i int) {
					least := written[i].Load()
					check := func(v []byte) {
						if n := binary.LittleEndian.Uint64(v); n < least || len(v) != 8+int(n%200) || !payload.Holds(v[8:], uint64(i)+n) {
							t.Errorf("%s has version %d in %d bytes, after %d was written", key(i), n, len(v), least)
						}
					}
					if v, ok := c.Get(key(i), nil); ok && c.View(key(i), check) {
						check(v)
					} else {
						t.Errorf("%s is missing", key(i))
					}
				})
			}
			for range scaled(16) {
				c.fill(stable, 6000, 10)
				for i := stable; i < 6000; i++ {
					c.Delete(key(i))
				}
			}
			done.Store(true)
			others.Wait()
			require.Zero(t, c.Stats().Evictions)
		})
	}
}

// yieldOnOneThread keeps a loop from running for ever where nothing preempts it.
func yieldOnOneThread() {
	if runtime.GOARCH == "wasm" {
		runtime.Gosched()
	}
}

func TestReadersDoNotWaitForWriters(t *testing.T) {
	c := open(t, mib)
	c.fill(0, 100, 100)
	require.NoError(t, c.Set("brief", nil, time.Millisecond))
	c.clock.Advance(time.Millisecond)
	defer c.Stall()()
	require.Equal(t, 100, c.count(0, 200))
	require.Equal(t, 100, c.present(0, 200))
	require.True(t, c.View(key(0), func([]byte) {}))
	require.Equal(t, absent, c.get("brief"))
}

func TestStalledReadersHoldOneBlockEach(t *testing.T) {
	const readers = 1000 // more than have a slot at first
	c := openOn(t, offheap.Config{Debug: unchecked}, 4*mib)
	c.fill(0, 1, 100)
	var inside, finished sync.WaitGroup
	release := make(chan struct{})
	for range readers {
		inside.Add(1)
		finished.Go(func() {
			c.View(key(0), func(v []byte) {
				inside.Done()
				<-release
				assert.Equal(t, value(0, 100), v)
			})
		})
	}
	inside.Wait()
	c.Clear()
	c.saturate(1000)
	require.Greater(t, c.Stats().LiveBytes, int64(3*mib))
	c.Clear()
	require.EqualValues(t, 1, c.heap.Stats().LiveBlocks)
	close(release)
	finished.Wait()
	require.Zero(t, c.heap.Stats().LiveBlocks)
}

// This can fail only under the race detector.
func TestSetHappensBeforeTheGetThatSeesIt(t *testing.T) {
	c, shared := openOn(t, offheap.Config{Debug: unchecked}, mib), 0
	c.set("flag", "down")
	go func() {
		shared = 1
		assert.NoError(t, c.Set("flag", []byte("up"), 0))
	}()
	for c.get("flag") != "up" {
		runtime.Gosched()
	}
	require.Equal(t, 1, shared)
}

func TestManyWritersLeaveAHotSet(t *testing.T) {
	const hot, maxBytes = 200, 8 * mib
	c, buf := openOn(t, offheap.Config{Debug: unchecked}, maxBytes), make([]byte, maxBytes/64)
	c.saturate(1000)
	c.fill(0, hot, 500)
	c.count(0, hot)
	var wg sync.WaitGroup
	for g := range 32 {
		wg.Go(func() {
			rng := rand.New(rand.NewPCG(uint64(g), 0))
			for i := range scaled(800) {
				assert.NoError(t, c.Set(key(1000*(g+1)+i), buf[:logUniform(rng, len(buf))], 0))
				if i%8 == 0 {
					c.count(0, hot)
				}
			}
		})
	}
	wg.Wait()
	require.Equal(t, hot, c.count(0, hot))
}
