package tree

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/bridge"
	"github.com/offheap/offheap/internal/testkit/fakeos"
	"github.com/offheap/offheap/internal/testkit/rig"
	"github.com/offheap/offheap/kv/internal/branch"
	"github.com/offheap/offheap/kv/internal/supply"
)

// A fixture is a tree, and a model of what it should hold.
type fixture struct {
	*Tree
	t     *testing.T
	model map[string]string
}

func newFixture(t *testing.T, h *offheap.Heap) fixture {
	f := fixture{New(supply.Of(bridge.Heap(h))), t, map[string]string{}}
	t.Cleanup(func() {
		f.verify()
		f.Close()
		require.NoError(t, errors.Join(f.TakeDamage(), f.Check(), h.Close()))
	})
	return f
}

func newHeap(level debug.Level) *offheap.Heap {
	return offheap.Must(offheap.NewHeap(offheap.Config{Debug: debug.Config{Level: level}}))
}

func key(i int) string { return fmt.Sprintf("%05d", i) }

func (f fixture) try(key string, size int) error {
	value := strings.Repeat(key[len(key)-1:], size)
	err := f.Put(&Write{Key: key, Value: []byte(value)})
	if err == nil {
		f.model[key] = value
	}
	return err
}

func (f fixture) put(key string, size int) { require.NoError(f.t, f.try(key, size)) }

func (f fixture) remove(key string) {
	f.Delete(key, nil)
	delete(f.model, key)
}

func (f fixture) verify() {
	found := map[string]string{}
	f.Scan(Range{Endless: true}, false, func(key string, value []byte) bool {
		found[strings.Clone(key)] = string(value)
		return true
	})
	require.True(f.t, maps.Equal(f.model, found), "it has %d entries, and should have %d", len(found), len(f.model))
	require.NoError(f.t, f.Check())
}

func (f fixture) leaves() (n int) {
	for low := []byte(nil); n == 0 || len(low) > 0; n++ {
		place := f.index.Find(branch.Probe{Key: string(low)})
		low = place.AppendHigh(nil)
	}
	return n
}

// At Guard every block takes calls of the OS. Each write is tried with all of them failing, then all
// but the first, and so on. So each split and join is cut short at each of its steps.
func TestOSFailsAtEachStepOfEachWrite(t *testing.T) {
	system, left := fakeos.NewStrict(rig.System()), math.MaxInt
	system.FailWhen(func(string, uintptr) bool { left--; return left < 0 })
	h := offheap.Must(rig.NewHeap(offheap.Config{NoFallback: true, ReleaseAfter: -1, Debug: debug.Config{Level: debug.Guard}, OnFault: func(error) {}}, system, nil))
	f, rng, refused := newFixture(t, h), rand.New(rand.NewPCG(1, 2)), 0
	const n = 150
	for _, i := range rng.Perm(n) {
		for calls := 0; ; calls++ {
			require.NoError(t, h.Trim())
			left = calls
			err := f.try(key(i), []int{900, 900, 900, 5000}[i%4])
			if left = math.MaxInt; err == nil {
				break
			}
			require.ErrorIs(t, err, offheap.ErrExhausted)
			refused++
			f.verify()
		}
	}
	require.Greater(t, f.leaves(), 5)
	require.Greater(t, refused, n/4*page/os.Getpagesize(), "larger pages take fewer calls")
	for _, i := range rng.Perm(n) {
		left = i % 3
		f.remove(key(i))
		left = math.MaxInt
		f.verify()
	}
}

func TestOneLeafsWriterHoldsUpNobodyElse(t *testing.T) {
	f := newFixture(t, newHeap(debug.Off))
	for i := range 1000 {
		f.put(key(i), 100)
	}
	var stalled hold
	f.lock(&stalled, branch.Probe{Key: key(0)})
	defer f.unlock(&stalled)
	for i := 500; i < 3000; i++ {
		f.put(key(i), 200)
	}
	for i := 500; i < 2900; i++ {
		f.remove(key(i))
	}
	var r Reading
	require.True(t, f.Find(key(0), &r))
	f.Done(&r)
	scanned := 0
	f.Scan(Range{Endless: true}, true, func(string, []byte) bool { scanned++; return true })
	require.Equal(t, 600, scanned)
}

func TestLeavesAreJoinedAfterDeletesInAnyOrder(t *testing.T) {
	const n = 8000
	for name, order := range map[string]func(i int) int{
		"rising":    func(i int) int { return i },
		"falling":   func(i int) int { return n - 1 - i },
		"scattered": func(i int) int { return i * 2621 % n },
	} {
		for _, size := range []int{0, 100} {
			f := newFixture(t, newHeap(debug.Off))
			for i := range n {
				f.put(key(i), size)
			}
			for i := range n {
				if k := order(i); k%20 != 0 {
					f.remove(key(k))
				}
			}
			_, live, _ := f.Usage()
			require.Less(t, f.bytes.Load(), 2*live+2*page, "%s, %d bytes", name, size)
		}
	}
}

func TestValuesThatShrinkGiveTheirRoomBack(t *testing.T) {
	f := newFixture(t, newHeap(debug.Off))
	for _, size := range []int{3000, 10} {
		for i := range 1000 {
			f.put(key(i*7%1000), size)
		}
	}
	require.Less(t, f.leaves(), 12)
}

func TestLeafOfTheLongestKeysStaysWithinItsOffsets(t *testing.T) {
	f, long := newFixture(t, newHeap(debug.Off)), strings.Repeat("k", math.MaxUint16-5)
	for i := range 40 {
		f.put(long+key(i), maxInline)
		for j := range 100 {
			f.put("z"+key(i*100+j), 0)
		}
		if i%8 == 0 {
			f.verify()
		}
	}
}

func TestRestoringAKeyThatIsThereNeedsNoMemory(t *testing.T) {
	f := newFixture(t, offheap.Must(offheap.NewHeap(offheap.Config{Limit: 4 << 20, NoFallback: true})))
	f.put(key(0), 10)
	require.NoError(t, f.Put(&Write{Key: key(0), Value: make([]byte, 5<<20), Restored: true}))
}

// A sweep for each page that deletes free would make a call's time grow with the tree.
func TestHeapThatStaysFullIsNotSwept(t *testing.T) {
	f := newFixture(t, offheap.Must(offheap.NewHeap(offheap.Config{Limit: 4 << 20, NoFallback: true, Debug: debug.Config{Level: debug.Off}})))
	rng, keys := rand.New(rand.NewPCG(3, 4)), []string(nil)
	fill := func() {
		for k := key(rng.Int()); f.try(k, 1000) == nil; k = key(rng.Int()) {
			keys = append(keys, k)
		}
	}
	fill()
	full, sweeps := len(keys), 0
	for _, k := range keys[:500] {
		hand := string(f.room.hand)
		f.remove(k)
		if fill(); hand != string(f.room.hand) {
			sweeps++
		}
		if !inSlabs { // where a smaller leaf may find no room
			require.Zero(t, f.tally.sum().spare, "a write was refused while there were pages to spare")
		}
	}
	require.Greater(t, len(keys), full+100)
	require.Less(t, sweeps, 10)
}

func TestLeadsEndOnceTheHeapHasRoom(t *testing.T) {
	f := newFixture(t, newHeap(debug.Off))
	long := strings.Repeat("k", 500)
	for i := range 500 {
		f.put(long+key(i), 500)
	}
	f.room.leads.take()
	for i := range 500 {
		f.remove(long + key(i))
	}
	require.False(t, f.room.leads.wanted.Load())
	require.Empty(t, f.room.leads.keys)
}
