package kv_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/testkit/fakeclock"
	"github.com/offheap/offheap/internal/testkit/fakeos"
	"github.com/offheap/offheap/internal/testkit/payload"
	"github.com/offheap/offheap/internal/testkit/rig"
	"github.com/offheap/offheap/kv"
)

// A model is what a cache may hold. Until it has evicted, it must hold all of that.
type model struct {
	fixture
	rng     *rand.Rand
	entries map[string]modelEntry
	keys    int
	largest int
	mayFail bool

	maxBytes int64 // the least that it sets the cap to
	lost     int64 // entries that OnEvict was told of
}

func newModel(c fixture, rng *rand.Rand, keys, largest int, mayFail bool) *model {
	m := &model{fixture: c, rng: rng, entries: map[string]modelEntry{}, keys: keys, largest: largest, mayFail: mayFail}
	m.maxBytes = max(c.Stats().MaxBytes, 8*int64(largest))
	c.OnEvict(func(string, []byte, kv.Reason) { m.lost++ })
	return m
}

func (m *model) run(steps int) {
	for range steps {
		m.step(0)
	}
	m.Delete("any write tells of what readers found expired")
	stats := m.Stats()
	require.Equal(m.t, stats.Evictions+stats.Expirations, m.lost)
}

func (m *model) checkTTL(k string) {
	ttl, ok := m.TTL(k)
	switch e := m.entries[k]; {
	case !ok:
		m.expect(k, nil, false)
	case e.deadline == 0:
		require.Zero(m.t, ttl)
	default:
		require.InDelta(m.t, e.deadline-m.clock.Now(), ttl, float64(3*time.Millisecond))
	}
}

// update deletes the entry, or changes its value or its TTL and keeps the other.
func (m *model) update(k string) {
	var e modelEntry
	op := m.rng.IntN(5)
	err := m.Update(k, func(old kv.Entry, found bool) (kv.Entry, bool) {
		m.expect(k, old.Value, found)
		if e = m.entries[k]; op%2 == 0 {
			e.seed, e.size = m.rng.IntN(1<<30), m.rng.IntN(600)
			old.Value = value(e.seed, e.size)
		} else if op == 1 {
			old.TTL = time.Duration(1+m.rng.IntN(50)) * 100 * time.Millisecond
			e.deadline = m.clock.Now() + old.TTL
		}
		return old, op != 4
	})
	if op == 4 {
		delete(m.entries, k)
		require.NoError(m.t, err)
	} else {
		m.wrote(k, e, err)
	}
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
	case op < 350:
		m.write(k)
	case op < 420:
		m.update(k)
	case op < 448:
		m.checkTTL(k)
	case op < 450:
		require.NoError(m.t, m.SetMaxBytes(m.maxBytes+m.rng.Int64N(m.maxBytes)))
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
	m.wrote(k, e, m.Set(k, value(e.seed, e.size), ttl))
}

func (m *model) wrote(k string, e modelEntry, err error) {
	if m.mayFail && errors.Is(err, offheap.ErrExhausted) {
		delete(m.entries, k)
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
				newModel(c, rand.New(rand.NewPCG(uint64(seed), uint64(len(name)))), tt.keys, tt.largest, false).run(scaled(5000))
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
		m := newModel(c, rand.New(rand.NewPCG(seed, 0)), 2000, mib/2, true)
		luck := rand.New(rand.NewPCG(seed, 1))
		os.FailWhen(func(string, uintptr) bool { return luck.Uint64N(6) <= seed })
		m.run(scaled(5000))
		os.FailWhen(func(string, uintptr) bool { return false })
		c.set("after", "works")
		require.NoError(t, rig.CheckBooks(os, h))
	}
}
