package kv_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/testkit/fakeclock"
	"github.com/offheap/offheap/internal/testkit/fakeos"
	"github.com/offheap/offheap/internal/testkit/payload"
	"github.com/offheap/offheap/internal/testkit/rig"
)

// A model is what a cache may hold. Until it has evicted, it must hold all of that.
type model struct {
	fixture
	rng     *rand.Rand
	entries map[string]modelEntry
	keys    int
	largest int
	mayFail bool
}

type modelEntry struct {
	seed, size int
	deadline   time.Duration // 0 for none
}

func (m *model) expect(k string, got []byte, ok bool) {
	e, known := m.entries[k]
	now := m.clock.Now()
	switch expired := e.deadline != 0 && e.deadline <= now; {
	case ok && (!known || expired || len(got) != e.size || !payload.Holds(got, uint64(e.seed))):
		m.t.Fatalf("%s has %d bytes at %v, but should be %+v (known: %v)", k, len(got), now, e, known)
	case !ok && known && !expired && m.Stats().Evictions == 0:
		m.t.Fatalf("%s is missing at %v, but should be %+v", k, now, e)
	case !ok:
		delete(m.entries, k) // it must not come back
	}
}

func (m *model) step(depth int) {
	k := key(m.rng.IntN(m.keys))
	switch op := m.rng.IntN(1000); {
	case op < 450:
		m.write(k)
	case op < 750:
		got, ok := m.Get(k, nil)
		m.expect(k, got, ok)
	case op < 850 && depth < 3:
		if !m.View(k, func(v []byte) {
			m.expect(k, v, true)
			before := bytes.Clone(v)
			m.write(k)
			for range m.rng.IntN(8) {
				m.step(depth + 1)
			}
			require.True(m.t, bytes.Equal(before, v))
		}) {
			m.expect(k, nil, false)
		}
	case op < 980:
		if !m.Delete(k) {
			m.expect(k, nil, false)
		}
		delete(m.entries, k)
	case op < 997:
		m.clock.Advance(time.Duration(m.rng.IntN(5)) * 100 * time.Millisecond)
	case op < 999:
		require.NoError(m.t, m.Check())
		for k, v := range m.All() {
			m.expect(k, v, true)
		}
	case m.rng.IntN(8) == 0:
		m.Clear()
		clear(m.entries)
	}
}

func (m *model) write(k string) {
	e := modelEntry{seed: m.rng.IntN(1 << 30), size: m.rng.IntN(600)}
	switch m.rng.IntN(8) {
	case 0:
		e.size = logUniform(m.rng, m.largest)
	case 1, 2:
		e.size = m.entries[k].size
	}
	ttl := time.Duration(m.rng.IntN(3)*m.rng.IntN(100)) * 100 * time.Millisecond
	if ttl != 0 {
		e.deadline = m.clock.Now() + ttl
	}
	err := m.Set(k, value(e.seed, e.size), ttl)
	if m.mayFail && errors.Is(err, offheap.ErrExhausted) {
		return
	}
	require.NoError(m.t, err)
	m.entries[k] = e
	got, ok := m.Get(k, nil)
	require.True(m.t, ok, "a key that was just set")
	m.expect(k, got, ok)
}

func levels() map[string]debug.Config {
	levels := map[string]debug.Config{
		"off": unchecked, "full": {Level: debug.Full}, "goheap": {GoHeap: true},
	}
	if runtime.GOARCH != "wasm" {
		levels["sampled"], levels["guard"] = debug.Config{Level: debug.Sampled, SampleBytes: 64 * kib}, debug.Config{Level: debug.Guard}
	}
	return levels
}

func TestAgainstModel(t *testing.T) {
	for name, level := range levels() {
		for seed, tt := range []struct{ maxBytes, keys, largest int }{
			{64 * kib, 300, 4 * kib}, {mib, 3000, mib / 8}, {12 * mib, 100, mib / 2}, {64 * mib, 2000, 64 * kib},
		} {
			t.Run(fmt.Sprint(name, "/", tt.maxBytes), func(t *testing.T) {
				c := openOn(t, offheap.Config{Debug: level}, int64(tt.maxBytes))
				m := model{c, rand.New(rand.NewPCG(uint64(seed), uint64(len(name)))), map[string]modelEntry{}, tt.keys, tt.largest, false}
				for range scaled(5000) {
					m.step(0)
				}
			})
		}
	}
}

func TestAgainstModelWhileTheOSFails(t *testing.T) {
	for seed := range uint64(6) {
		os, clock := fakeos.NewStrict(rig.System()), new(fakeclock.Clock)
		cfg := offheap.Config{Limit: int64(seed%2) * 2 * mib, ReleaseAfter: 100 * time.Millisecond}
		h := offheap.Must(rig.NewHeap(cfg, os, clock))
		c := adopt(t, h, 4*mib)
		c.clock = clock
		m := model{c, rand.New(rand.NewPCG(seed, 0)), map[string]modelEntry{}, 2000, mib / 2, true}
		luck := rand.New(rand.NewPCG(seed, 1))
		os.FailWhen(func(string, uintptr) bool { return luck.Uint64N(6) <= seed })
		for range scaled(5000) {
			m.step(0)
		}
		os.FailWhen(func(string, uintptr) bool { return false })
		c.set("after", "works")
		require.NoError(t, rig.CheckBooks(os, h))
	}
}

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
