package kv_test

import (
	"errors"
	"io"
	"maps"
	"math"
	"math/big"
	"math/rand/v2"
	"net/netip"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/testkit/fakeos"
	"github.com/offheap/offheap/internal/testkit/rig"
	"github.com/offheap/offheap/kv"
)

type address struct{ City, Street string }

type user struct {
	ID      int64
	Name    string
	Tags    []string
	Home    *address
	Created time.Time
	avatar  []byte
}

// userFor returns a value that follows from seed, with an avatar of n bytes.
func userFor(seed, n int) user {
	return user{
		ID: int64(seed), Name: key(seed), Tags: []string{"a", key(seed + 1)}, Home: &address{"Paris", key(seed + 2)},
		Created: time.Unix(int64(seed), 0).UTC(), avatar: value(seed, n),
	}
}

// newHeap returns a heap that must have nothing live when the test ends.
func newHeap(t testing.TB, cfg offheap.Config) *offheap.Heap {
	h := offheap.Must(offheap.NewHeap(cfg))
	t.Cleanup(func() { assert.NoError(t, h.Close()) })
	return h
}

func got[V any](v V, _ bool) V { return v }

func TestMapCopiesValuesInAndOut(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		h := offheap.Must(offheap.NewHeap(offheap.Config{}))
		m, u := offheap.Must(openMap[string, user](kind, h, kv.MapConfig{Name: "users"})), userFor(1, 10)
		spoil := func(u *user) { u.Tags[0], u.Home.City, u.avatar[0], u.Tags = "", "", 0, append(u.Tags, "more") }
		require.NoError(t, m.Set("ada", u))
		spoil(&u)
		spoil(new(got(m.Get("ada"))))
		require.True(t, m.View("ada", spoil))

		kept := []user{got(m.Get("ada")), maps.Collect(m.All())["ada"]}
		require.NoError(t, m.Update("ada", func(old user, found bool) (user, bool) {
			kept = append(kept, old)
			return old, found
		}))
		require.Equal(t, "users", m.Stats().Name)
		require.Regexp(t, `^kv.`+string(kind)+`\(1 entries in \d+ bytes\)$`, m.String())
		require.NoError(t, errors.Join(m.Close(), h.Close()))
		runtime.GC()
		for _, u := range kept {
			require.Equal(t, userFor(1, 10), u)
		}
	})
}

func TestMapRefusals(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		h := newHeap(t, offheap.Config{})
		type withFunc struct{ Inner struct{ OnDone func() } }
		_, err := openMap[string, withFunc](kind, h, kv.MapConfig{})
		require.ErrorIs(t, err, offheap.ErrPointers)
		require.ErrorContains(t, err, "OnDone")
		_, err = kv.NewTypedCache[*int, int](h, kv.Config{})
		require.ErrorIs(t, err, offheap.ErrPointers)
		_, err = openMap[int, int](kind, h, kv.MapConfig{MaxValueBytes: -1})
		require.ErrorContains(t, err, "MaxValueBytes")
		_, err = openMap[int, int](kind, nil, kv.MapConfig{})
		require.ErrorContains(t, err, "needs a heap")

		type node struct {
			Next *node
			Text string
		}
		m := offheap.Must(openMap[string, *node](kind, h, kv.MapConfig{MaxValueBytes: mib}))
		defer m.Close()
		require.NoError(t, m.Set("k", &node{Text: "old"}))
		cycle := new(node)
		cycle.Next = cycle
		for _, bad := range []*node{cycle, {Text: strings.Repeat("x", mib)}} {
			require.ErrorIs(t, m.Set("k", bad), offheap.ErrSize)
			require.ErrorIs(t, m.Update("k", func(*node, bool) (*node, bool) { return bad, true }), offheap.ErrSize)
		}
		require.ErrorIs(t, m.Set(strings.Repeat("k", 1<<16), nil), offheap.ErrSize)
		require.Panics(t, func() { _ = m.Update("k", func(*node, bool) (*node, bool) { panic("boom") }) })
		require.Panics(t, func() { m.View("k", func(**node) { panic("boom") }) })
		require.Equal(t, map[string]*node{"k": {Text: "old"}}, maps.Collect(m.All()))
	})
}

func TestMapKeysAreEqualAsInGo(t *testing.T) {
	type pair struct {
		A, B string
		F    float64
		IP   netip.Addr
	}
	m, want := offheap.Must(kv.NewMap[pair, int](newHeap(t, offheap.Config{}), kv.MapConfig{})), map[pair]int{}
	defer m.Close()
	long := strings.Repeat("k", 300)
	for i, k := range []pair{
		{A: "ab"}, {A: "a", B: "b"}, {B: "ab"}, {}, {F: math.Copysign(0, -1)}, {A: long}, {A: long, F: 1},
		{IP: netip.MustParseAddr("192.0.2.1")}, {IP: netip.MustParseAddr("::ffff:192.0.2.1")}, {IP: netip.MustParseAddr("fe80::1%eth0")},
	} {
		want[k] = i
		require.NoError(t, m.Set(k, i))
	}
	nan := pair{F: math.NaN()}
	require.ErrorContains(t, m.Set(nan, 0), "NaN")
	require.False(t, m.Delete(nan) || m.View(nan, nil))
	require.Equal(t, want, maps.Collect(m.All()))
	require.Equal(t, len(want), m.Len())
}

func TestMapHoldsTheStandardLibrarysTypes(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		type row struct {
			At     time.Time
			Sum    *big.Int
			Counts map[string][]int
		}
		m := newMap[int, row](t, kind, newHeap(t, offheap.Config{}))
		want := row{time.Date(2026, 1, 2, 3, 4, 5, 6, time.FixedZone("X", 3600)), new(big.Int).Lsh(big.NewInt(-3), 200), map[string][]int{"nil": nil, "empty": {}}}
		require.NoError(t, m.Set(1, want))
		require.Equal(t, want, got(m.Get(1)))
	})
}

func TestMapAllocations(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		if raceDetector {
			t.Skip("its pools drop items at random")
		}
		m, u, n := newMap[string, user](t, kind, newHeap(t, offheap.Config{Debug: unchecked})), userFor(1, 10), 0
		read := func(u *user) { n += len(u.Home.City) }
		require.Zero(t, testing.AllocsPerRun(1000, func() {
			_ = m.Set("k", u)
			m.View("k", read)
		}))
		counters := newMap[int, int](t, kind, newHeap(t, offheap.Config{Debug: unchecked}))
		require.LessOrEqual(t, testing.AllocsPerRun(1000, func() {
			_ = counters.Update(1, func(n int, _ bool) (int, bool) { return n + 1, true })
		}), float64(kind.pick(2, 1)), "the claim, and a hashed key")
		require.EqualValues(t, 4, testing.AllocsPerRun(100, func() { u, _ = m.Get("k") }), "the text, two slices and a pointer")
	})
}

func TestMapViewMayDoAnything(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		m := newUsers(t, kind, offheap.Config{})
		require.NoError(t, m.Set(1, userFor(1, 10)))
		require.True(t, m.View(1, func(u *user) {
			require.NoError(t, m.Set(2, *u))
			require.NoError(t, m.Set(1, userFor(5, 10)))
			m.View(1, func(inner *user) { require.Equal(t, userFor(5, 10), *inner) })
			require.Equal(t, userFor(1, 10), got(m.Get(2)))
			require.NoError(t, m.Close())
			runtime.GC()
			require.Equal(t, userFor(1, 10), *u)
		}))
	})
}

func TestClosedMap(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		m := newUsers(t, kind, offheap.Config{})
		require.NoError(t, errors.Join(m.Set(1, user{}), m.Close()))
		require.False(t, m.Delete(1) || m.View(1, nil))
		require.Empty(t, maps.Collect(m.All()))
		for _, err := range []error{m.Set(1, user{}), m.Update(1, nil), m.Save(io.Discard), m.Load(strings.NewReader(""))} {
			require.ErrorIs(t, err, offheap.ErrClosed)
		}
	})
}

// runMapModel makes random calls. A write that is refused must change nothing.
func runMapModel(t *testing.T, m anyMap[int, user], seed uint64, keys, largest int) (refused int) {
	type entry struct{ seed, size int }
	rng, model := rand.New(rand.NewPCG(seed, 0)), map[int]entry{}
	expect := func(k int, u user, ok bool) {
		if e, known := model[k]; ok != known || ok && (u.ID != int64(e.seed) || string(u.avatar) != string(value(e.seed, e.size))) {
			t.Fatalf("key %d has %d bytes of %d (%v), but should have %+v (%v)", k, len(u.avatar), u.ID, ok, e, known)
		}
	}
	for range scaled(12_000) {
		k, e := rng.IntN(keys), entry{rng.IntN(1 << 30), rng.IntN(600)}
		if rng.IntN(16) == 0 {
			e.size = logUniform(rng, largest)
		}
		var err error
		switch op := rng.IntN(10); {
		case op < 4:
			err = m.Set(k, userFor(e.seed, e.size))
		case op < 6:
			err = m.Update(k, func(old user, found bool) (user, bool) {
				expect(k, old, found)
				return userFor(e.seed, e.size), true
			})
		case op < 8:
			_, had := model[k]
			require.Equal(t, had, m.Delete(k))
			delete(model, k)
			continue
		default:
			u, ok := m.Get(k)
			expect(k, u, ok)
			continue
		}
		if err == nil {
			model[k] = e
		} else {
			require.ErrorIs(t, err, offheap.ErrExhausted)
			refused++
		}
	}
	for k, u := range m.All() {
		expect(k, u, true)
	}
	require.Equal(t, len(model), m.Len())
	return refused
}

func TestMapAgainstModel(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		for name, level := range levels() {
			t.Run(name, func(t *testing.T) {
				require.Zero(t, runMapModel(t, newUsers(t, kind, offheap.Config{Debug: level}), 1, 2000, mib))
			})
		}
	})
}

func TestMapAgainstModelInAFullHeap(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		for name, cfg := range map[string]offheap.Config{
			"no fallback":      {Limit: mib / 2, NoFallback: true},
			"limited fallback": {Limit: mib / 4, FallbackLimit: mib / 4},
			"fallback":         {Limit: mib / 4},
		} {
			t.Run(name, func(t *testing.T) {
				cfg.Debug = unchecked
				h := newHeap(t, cfg)
				refused, stats := runMapModel(t, newMap[int, user](t, kind, h), 2, 2000, 200*kib), h.Stats()
				require.Equal(t, name == "fallback", refused == 0)
				require.EqualValues(t, refused, stats.Failed)
				require.Equal(t, cfg.NoFallback, stats.Fallbacks == 0)
			})
		}
	})
}

func TestMapAgainstModelWhileTheOSFails(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		for seed := range uint64(3) {
			system, luck := fakeos.NewStrict(rig.System()), rand.New(rand.NewPCG(seed, 1))
			h := offheap.Must(rig.NewHeap(offheap.Config{NoFallback: true, ReleaseAfter: -1}, system, nil))
			m := offheap.Must(openMap[int, user](kind, h, kv.MapConfig{}))
			calls := 0 // a write tries several times, so some spells of failure are long
			system.FailWhen(func(string, uintptr) bool { calls++; return calls%512 < 256 || luck.Uint64N(8) <= 5+seed%2 })
			require.Positive(t, runMapModel(t, m, seed, 2000, mib))
			system.FailWhen(func(string, uintptr) bool { return false })
			require.NoError(t, errors.Join(m.Check(), m.Close(), h.Close(), rig.CheckBooks(system, nil)))
		}
	})
}

func fillUntilRefused(t *testing.T, m anyMap[int, user], first int) (end int) {
	for end = first; ; end++ {
		if err := m.Set(end, userFor(end, 200)); err != nil {
			require.ErrorIs(t, err, offheap.ErrExhausted)
			return end
		}
	}
}

func TestMapCompactsBeforeItRefuses(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		used, refill := int64(80), kind.pick(40, 32) // in percent
		if kind == sorted && os.Getpagesize() != 4*kib {
			used, refill = 90, 10 // leaves lie in slabs, and one cannot shrink unless a smaller size has room
		}
		for _, limit := range []int64{mib, int64(scaled(32 * mib))} {
			h := newHeap(t, offheap.Config{Limit: limit, NoFallback: true, Debug: unchecked})
			m := newMap[int, user](t, kind, h)
			n := fillUntilRefused(t, m, 0)
			require.Greater(t, m.Stats().LiveBytes, limit*7/10)
			for i := 0; i < n; i += 10 { // too few for compaction to start by itself
				m.Delete(i)
			}
			for i := 0; i < n*9/10; i += 10 {
				require.NoError(t, m.Set(i, userFor(i, 200)), "%d of %d", i, n)
			}
			for i := 0; i < n; i += 2 {
				m.Delete(i)
			}
			require.Less(t, h.Stats().LiveBytes, limit*used/100, "it packs its entries even though the heap has no block to spare")
			require.Greater(t, fillUntilRefused(t, m, n)-n, int(refill)*n/100)
			for i := 1; i < n; i += 2 {
				require.EqualValues(t, i, got(m.Get(i)).ID)
			}
		}
	})
}

// Where leaves lie in slabs, random deletes free no whole slab, so new leaves must take the sizes that are free.
func TestFullSortedMapRefillsAfterRandomDeletes(t *testing.T) {
	skipIfSlowAndAlone(t)
	m := newMap[int, user](t, sorted, newHeap(t, offheap.Config{Limit: 8 * mib, NoFallback: true, Debug: unchecked}))
	n := fillUntilRefused(t, m, 0)
	order := rand.New(rand.NewPCG(1, 2)).Perm(n)
	for _, i := range order[:n/2] {
		m.Delete(i)
	}
	end := fillUntilRefused(t, m, n)
	require.Greater(t, end-n, n/4)
	require.Equal(t, end-n/2, m.Len())
	require.NoError(t, m.Check())
}

func TestMapMemoryFollowsItsEntries(t *testing.T) {
	skipIfSlowAndAlone(t)
	bothKinds(t, func(t *testing.T, kind kind) {
		const n = 60_000
		h := newHeap(t, offheap.Config{Debug: unchecked})
		m, u, order := newMap[int, user](t, kind, h), userFor(1, 1000), rand.New(rand.NewPCG(3, 4)).Perm(n)
		for range 2 {
			for _, i := range order {
				_ = m.Set(i, u)
			}
		}
		full := m.Stats()
		require.EqualValues(t, n, full.Entries)
		require.Less(t, full.Bytes, full.LiveBytes*kind.pick(133, 140)/100)
		require.Less(t, h.Stats().LiveBlocks, full.Bytes/(12*kib), "blocks grow with the map")
		for i := n / 10; i < n; i++ {
			m.Delete(i)
		}
		require.Less(t, h.Stats().LiveBytes, full.Bytes/5)
		for i := n / 1000; i < n/10; i++ {
			m.Delete(i)
		}
		require.Less(t, h.Stats().LiveBytes, int64(max(mib, 192*os.Getpagesize())))
		for i := range n / 1000 {
			m.Delete(i)
		}
		require.Zero(t, h.Stats().LiveBytes)
	})
}

// The first entries have slots in slabs, which a segment for the later ones cannot use.
func TestFullMapReusesTheRoomOfEarlyEntries(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		if os.Getpagesize() != 4*kib {
			t.Skip("the sizes are chosen for pages of 4 KiB")
		}
		m, v := newMap[int, []byte](t, kind, newHeap(t, offheap.Config{Limit: 8 * mib, NoFallback: true, Debug: unchecked})), value(1, 5000)
		n := 0
		for m.Set(n, v) == nil {
			n++
		}
		order := rand.New(rand.NewPCG(1, 2)).Perm(n)
		for _, k := range order[:n/10] {
			m.Delete(k)
		}
		for range 2 {
			for _, k := range order[n/10:] {
				require.NoError(t, m.Set(k, v))
			}
		}
	})
}

func TestMapInAStaticPool(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		fill := func(h *offheap.Heap, n, size int) {
			m, v := offheap.Must(openMap[int, []byte](kind, h, kv.MapConfig{})), value(1, size)
			defer func() { assert.NoError(t, errors.Join(m.Check(), m.Close())) }()
			for i := range 2 * n {
				if err := m.Set(i%n, v); err != nil {
					t.Fatalf("write %d of %d bytes: %v", i, size, err)
				}
			}
		}
		for size, n := range map[int]int{100: 20_000, 2000: 20_000, 1500: 1000, 20_000: 500} {
			trial := newHeap(t, offheap.Config{Debug: unchecked})
			fill(trial, scaled(n), size)
			fill(newHeap(t, offheap.Config{Prealloc: trial.Stats().SuggestPrealloc(0.25), NoFallback: true, Debug: unchecked}), scaled(n), size)
		}
	})
}
