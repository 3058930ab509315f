package debug_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/kv"
)

type account struct {
	Name   string
	Tags   []string
	Scores []int
}

var ada = account{Name: "Ada Lovelace", Tags: []string{"analyst"}, Scores: []int{1815}}

// A lender is a Map or a TypedCache in which ada has the key "ada".
type lender interface {
	View(key string, f func(*account)) bool
	Get(key string) (account, bool)
	Close() error
}

func eachLender(t *testing.T, level debug.Level, test func(*testing.T, *offheap.Heap, lender)) {
	t.Run("Map", func(t *testing.T) {
		h := heapAt(t, level)
		m := must(kv.NewMap[string, account](h, kv.MapConfig{}))
		defer m.Close()
		require.NoError(t, m.Set("ada", ada))
		test(t, h, m)
	})
	t.Run("TypedCache", func(t *testing.T) {
		h := heapAt(t, level)
		c := must(kv.NewTypedCache[string, account](h, kv.Config{}))
		defer c.Close()
		require.NoError(t, c.Set("ada", ada, 0))
		test(t, h, c)
	})
}

// keepStrings returns the strings of a view, which are stale by then.
func keepStrings(t *testing.T, l lender) (kept []string) {
	require.True(t, l.View("ada", func(a *account) {
		require.Equal(t, ada, *a)
		kept = []string{a.Name, a.Tags[0]}
	}))
	return kept
}

func TestKeptStringFaultsAtGuard(t *testing.T) {
	eachLender(t, debug.Guard, func(t *testing.T, _ *offheap.Heap, l lender) {
		for _, kept := range keepStrings(t, l) {
			err := debug.Catch(func() { sink = kept[0] })
			require.ErrorIs(t, err, offheap.ErrUseAfterFree)
			requireStaleView(t, err)
			require.ErrorContains(t, err, "keepStrings")
		}
	})
}

func TestKeptStringIsPoisonAtFull(t *testing.T) {
	eachLender(t, debug.Full, func(t *testing.T, h *offheap.Heap, l lender) {
		for _, kept := range keepStrings(t, l) {
			require.Equal(t, strings.Repeat("\xdd", len(kept)), kept)
			_, found := l.Get(kept)
			require.False(t, found)
		}
		require.NoError(t, h.Verify(), "a read leaves no trace")
		require.Zero(t, h.Stats().Faults)

		got, _ := l.Get("ada")
		require.Equal(t, ada, got)
	})
}

func TestKeptSliceIsWipedButNotWatched(t *testing.T) {
	eachLender(t, debug.Guard, func(t *testing.T, _ *offheap.Heap, l lender) {
		var kept []int
		l.View("ada", func(a *account) { kept = a.Scores }) //offheapvet:ignore kept on purpose
		require.NoError(t, debug.Catch(func() { require.Equal(t, []int{0}, kept) }))
	})
}

func TestClonedStringOutlastsItsView(t *testing.T) {
	eachLender(t, debug.Guard, func(t *testing.T, _ *offheap.Heap, l lender) {
		var name string
		l.View("ada", func(a *account) { name = strings.Clone(a.Name) })
		require.Equal(t, ada.Name, name)
	})
}
