package policy

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/bridge"
	"github.com/offheap/offheap/internal/testkit/cachesim"
	"github.com/offheap/offheap/kv/internal/store"
	"github.com/offheap/offheap/kv/internal/supply"
)

func newPolicy(t *testing.T, maxBytes int64) *Policy {
	store.FixedHash.Store(true)
	h, p := offheap.Must(offheap.NewHeap(offheap.Config{})), new(Policy)
	p.Init(supply.Of(bridge.Heap(h)), maxBytes, 0)
	t.Cleanup(func() {
		require.NoError(t, p.Check())
		p.Close()
		require.NoError(t, h.Close())
	})
	return p
}

func TestGhostsLastAsTheirTableGrows(t *testing.T) {
	const n = 2000
	p, rng := newPolicy(t, 1<<20), rand.New(rand.NewPCG(1, 2))
	r := p.Store.LockRoom()
	defer r.Unlock()
	hashes := make([]store.Hash, 3*n)
	for i := range hashes {
		hashes[i] = store.Hash(rng.Uint64())
	}
	young, old, unknown := hashes[:n], hashes[n:2*n], hashes[2*n:]
	soon := func(hashes []store.Hash) (count int) {
		for _, h := range hashes {
			count += p.Uses(h)
		}
		return count
	}
	p.ghosts.resize(r, 16)
	p.ghosts.add(young, false, 7.9) // the ticks wrap at 8
	p.ghosts.add(old, true, 7.9)
	p.ghosts.resize(r, 17)

	p.ghosts.setTime(8.4, 1)
	require.Greater(t, soon(young), n*9/10)
	require.Less(t, soon(old)+soon(unknown), n/100)
	p.ghosts.setTime(9, 1)
	require.Zero(t, soon(young))
}

func TestWindowOpensForRecencyAndClosesForFrequency(t *testing.T) {
	const fit = 1000
	p, value := newPolicy(t, 1<<20), make([]byte, 1000)
	set := func(key string) {
		require.NoError(t, p.Put(&store.Write{Hash: p.Store.Hash(key), Key: key, Value: value, Deadline: store.Never}, false))
	}
	get := func(key string) (ok bool) {
		var r store.Reading
		if ok = p.Read(key, &r); ok {
			p.Store.Done(&r)
		}
		return ok
	}
	for i := range 4 * fit {
		set("recent" + strconv.Itoa(i))
		get("recent" + strconv.Itoa(i-fit/3))
	}
	require.Greater(t, p.window, window(0.25))

	for _, n := range cachesim.Steady(fit, 30*fit) {
		if key := strconv.Itoa(int(n)); !get(key) {
			set(key)
		}
	}
	require.Less(t, p.window, window(0.15))
}

func TestMissesWriteOnlyEmptyCells(t *testing.T) {
	var m missSamples
	for h := range store.Hash(1000) {
		m.offer(h<<16 | 1)
	}
	require.InDelta(t, 31.5, m.mean(func(h store.Hash) float64 { return float64(h >> 16) }), 0)
	require.Zero(t, m.mean(func(store.Hash) float64 { return 1 }))
}
