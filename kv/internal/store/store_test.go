package store

import (
	"math/rand/v2"
	"strconv"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/bridge"
	"github.com/offheap/offheap/internal/testkit/payload"
	"github.com/offheap/offheap/kv/internal/supply"
)

// A fixture is a store with the policy of losing nothing.
type fixture struct {
	Store
	t *testing.T
}

func (k *fixture) MakeRoom(r Room, _ Urgency) bool {
	return r.Compact(false) == Progress || r.SealAll()
}
func (k *fixture) Uses(Hash) int     { return 0 }
func (k *fixture) Lost(Record, bool) { k.t.Error("an entry was lost") }
func (k *fixture) Untidy()           {}

func newFixture(t *testing.T, maxBytes int64) *fixture {
	return newFixtureOn(t, offheap.Config{}, maxBytes)
}

func newFixtureOn(t *testing.T, cfg offheap.Config, maxBytes int64) *fixture {
	FixedHash.Store(true)
	h, k := offheap.Must(offheap.NewHeap(cfg)), &fixture{t: t}
	k.Init(supply.Of(bridge.Heap(h)), maxBytes, 0, k)
	t.Cleanup(func() {
		require.NoError(t, Room{&k.Store}.Check(0, 1))
		k.Close()
		require.NoError(t, h.Close())
	})
	return k
}

func (k *fixture) put(key string, value []byte, claim *Claim) {
	if err := k.Put(&Write{Hash: k.Hash(key), Key: key, Value: value, Deadline: Never, Claim: claim}); err != nil {
		k.t.Fatal(err)
	}
}

func (k *fixture) get(key string) string {
	var r Reading
	if !k.Find(k.Hash(key), key, &r) {
		return "(absent)"
	}
	defer k.Done(&r)
	return string(r.Value)
}

func TestCompactionAloneServesAnyNumberOfWrites(t *testing.T) {
	for _, maxBytes := range []int64{1 << 20, 64 << 20} { // full, and with room to spare
		k, rng, model := newFixture(t, maxBytes), rand.New(rand.NewPCG(1, 2)), map[string]string{}
		for i := range 30_000 {
			key := strconv.Itoa(rng.IntN(3000))
			if rng.IntN(5) == 0 {
				_, had := model[key]
				require.Equal(t, had, k.Delete(k.Hash(key), key, nil, nil))
				delete(model, key)
				continue
			}
			value := payload.Fill(make([]byte, rng.IntN(500)), uint64(i)).Data
			k.put(key, value, nil)
			model[key] = string(value)
		}
		found := map[string]string{}
		k.Keys(func(_ Hash, key []byte) bool {
			found[string(key)] = k.get(string(key))
			return true
		})
		require.Equal(t, model, found)
		stats := k.Stats()
		require.Less(t, stats.Bytes, stats.LiveBytes*3/2+int64(k.Shards())*3*runSegment*2)
	}
}

func TestStalledReaderHoldsOnePageAndOneSegment(t *testing.T) {
	k := newFixture(t, 1<<20)
	k.put("k", []byte("first"), nil)
	var r Reading
	require.True(t, k.Find(k.Hash("k"), "k", &r))
	for range 3 {
		k.Clear()
		for i := range 5000 {
			k.put(strconv.Itoa(i), make([]byte, 100), nil)
		}
	}
	k.Clear()
	require.EqualValues(t, 2, k.budget.supply.Heap.Totals().LiveBlocks)
	require.Equal(t, "first", string(r.Value))
	k.Done(&r)
	require.Zero(t, k.budget.supply.Heap.Totals().LiveBlocks)
}

func TestWriteUnderAClaimOutdatesOnlyOlderOnes(t *testing.T) {
	k := newFixture(t, 1<<20)
	var claims [3]*Claim
	for i := range claims {
		claims[i] = offheap.Must(k.Claim(k.Hash("k"), false))
		defer k.Release(claims[i])
	}
	k.put("k", []byte("middle"), claims[1])
	k.put("k", []byte("oldest"), claims[0])
	require.Equal(t, "middle", k.get("k"))
	k.put("k", []byte("newest"), claims[2])
	require.Equal(t, "newest", k.get("k"))
}

func TestEverySegmentsOffsetsFitInAPlace(t *testing.T) {
	for maxBytes := int64(MinBytes); maxBytes <= 1<<41; maxBytes *= 2 {
		for _, paged := range []bool{false, true} {
			g := newGeometry(maxBytes, shardsFor(maxBytes), paged, paged)
			for n := wordSize; n < 1<<20; n += 1 + n/8 {
				size := g.segmentFor(n)
				require.True(t, size == 0 || 3*n <= size && size <= 1<<offsetBits, "%d in %d gets %d", n, maxBytes, size)
			}
		}
	}
}

func TestFailedWriteUnderAnOutdatedClaimChangesNothing(t *testing.T) {
	k := newFixture(t, 1<<20)
	stale := offheap.Must(k.Claim(k.Hash("k"), true))
	defer k.Release(stale)
	k.Clear()
	fresh := offheap.Must(k.Claim(k.Hash("k"), true))
	defer k.Release(fresh)
	k.Evict(&Write{Hash: k.Hash("k"), Key: "k", Claim: stale})
	k.put("k", []byte("fresh"), fresh)
	require.Equal(t, "fresh", k.get("k"))
}

// Such a write was checked against the cap that the store had before.
func TestWriteThatAShrinkHasOvertakenIsRefusedAtOnce(t *testing.T) {
	k := newFixture(t, 8<<20)
	k.put("k", []byte("old"), nil)
	r := k.LockRoom()
	r.Resize(256 << 10)
	require.False(t, r.Shrink())
	r.Unlock()
	for _, n := range []int{160 << 10, 1 << 20} {
		require.ErrorIs(t, k.Put(&Write{Hash: k.Hash("k"), Key: "k", Value: make([]byte, n), Deadline: Never}), offheap.ErrSize)
	}
	require.Equal(t, "old", k.get("k"))
}

// A large write holds its block while it waits for the Room, to get a page of the index.
func TestWriterWithNothingToEvictLetsOthersHaveTheRoom(t *testing.T) {
	k := newFixture(t, 256<<10)
	held := offheap.Must(k.budget.alloc(maxLocked+1, ordinary))
	var other sync.WaitGroup
	defer other.Wait()
	start := sync.OnceFunc(func() {
		other.Go(func() {
			defer k.LockRoom().Unlock()
			k.budget.free(held)
		})
	})
	w := Write{Hash: k.Hash("k"), Key: "k", Value: make([]byte, maxLocked), Deadline: Never, size: RecordSize(1, maxLocked)}
	require.NoError(t, k.withRoom(func() (int, error) {
		start()
		return k.shardOf(w.Hash).put(&w, waiting)
	}))
}
