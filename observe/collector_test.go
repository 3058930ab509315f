package observe

import (
	"encoding/json"
	"slices"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
)

// gather returns every series of reg, keyed by its name and label values.
func gather(t *testing.T, reg prometheus.Gatherer) map[string]int64 {
	t.Helper()
	families, err := reg.Gather()
	require.NoError(t, err)
	series := make(map[string]int64)
	for _, family := range families {
		for _, m := range family.GetMetric() {
			key := family.GetName()
			for _, label := range m.GetLabel() {
				key += " " + label.GetValue()
			}
			series[key] = int64(m.GetGauge().GetValue() + m.GetCounter().GetValue())
		}
	}
	return series
}

func TestCollectorPassesPromlint(t *testing.T) {
	f := newFixture(t, offheap.Config{})
	f.keepSmall(1)
	f.keep(f.Alloc(1 << 20))
	problems, err := testutil.CollectAndLint(NewCollector(f.Heap))
	require.NoError(t, err)
	assert.Empty(t, problems)
}

func TestCollectorReportsTheStats(t *testing.T) {
	const limit, tooBig = 4 << 20, 5 << 20
	cfg := at(debug.Off)
	cfg.Limit, cfg.FallbackLimit, cfg.ReleaseAfter = limit, 3*tooBig, -1
	f := newFixture(t, cfg)
	f.keepSmall(10)
	for range 3 {
		f.keep(f.Alloc(tooBig))
	}
	for range 4 {
		_, err := f.Alloc(tooBig)
		require.ErrorIs(t, err, offheap.ErrExhausted)
	}
	f.freeTwice()
	f.freeTwice()

	reg := prometheus.NewPedanticRegistry()
	reg.MustRegister(NewCollector(f.Heap))
	got, stats := gather(t, reg), f.Stats()
	for name, want := range map[string]int64{
		"offheap_live_blocks":                13,
		"offheap_live_bytes":                 10*smallSize + 3*tooBig,
		"offheap_committed_bytes":            stats.Committed,
		"offheap_committed_peak_bytes":       stats.PeakCommitted,
		"offheap_idle_bytes":                 stats.Idle,
		"offheap_reserved_bytes":             stats.Reserved,
		"offheap_limit_bytes":                limit,
		"offheap_fallback_blocks":            3,
		"offheap_fallback_bytes":             3 * tooBig,
		"offheap_allocations_total":          15,
		"offheap_frees_total":                2,
		"offheap_fallbacks_total":            3,
		"offheap_failed_allocations_total":   4,
		"offheap_faults_total":               2,
		"offheap_class_live_blocks 64":       10,
		"offheap_class_allocations_total 64": 10,
	} {
		if assert.Contains(t, got, name) {
			assert.Equal(t, want, got[name], name)
		}
	}
	assert.Positive(t, got["offheap_class_available_blocks 64"])
	assert.NotContains(t, got, "offheap_class_live_blocks 4096", "an unused class")
}

func TestCollectorsOfSeveralHeaps(t *testing.T) {
	reg := prometheus.NewPedanticRegistry()
	for name, blocks := range map[string]int{"a": 1, "b": 2} {
		f := newFixture(t, offheap.Config{})
		f.keepSmall(blocks)
		prometheus.WrapRegistererWith(prometheus.Labels{"heap": name}, reg).MustRegister(NewCollector(f.Heap))
	}
	got := gather(t, reg)
	assert.EqualValues(t, 1, got["offheap_live_blocks a"])
	assert.EqualValues(t, 2, got["offheap_live_blocks b"])
}

func TestVarFollowsTheHeap(t *testing.T) {
	f := newFixture(t, offheap.Config{})
	v := Var(f.Heap)
	f.keepSmall(3)
	var got offheap.Stats
	require.NoError(t, json.Unmarshal([]byte(v.String()), &got))
	assert.EqualValues(t, 3*smallSize, got.LiveBytes)
}

func TestCachesAndSparseSlabsAreExported(t *testing.T) {
	cfg := at(debug.Off)
	cfg.ReleaseAfter = -1
	f := newFixture(t, cfg)
	f.keepSmall(3)
	f.keepLarge(1)
	f.freeTwice()
	want := f.Stats()
	figures := []int64{0, want.Cached, want.Sparse, want.CacheMisses}
	slices.Sort(figures)
	require.Len(t, slices.Compact(figures), 4, "none is zero, or could pass for another")

	reg := prometheus.NewPedanticRegistry()
	reg.MustRegister(NewCollector(f.Heap))
	got := gather(t, reg)
	assert.Equal(t, want.Cached, got["offheap_cached_bytes"])
	assert.Equal(t, want.Sparse, got["offheap_sparse_bytes"])
	assert.Equal(t, want.CacheMisses, got["offheap_cache_misses_total"])

	var published struct{ Cached, Sparse, CacheMisses int64 }
	require.NoError(t, json.Unmarshal([]byte(Var(f.Heap).String()), &published))
	assert.Equal(t, []int64{want.Cached, want.Sparse, want.CacheMisses}, []int64{published.Cached, published.Sparse, published.CacheMisses})
}

func TestAClassKeepsItsLabel(t *testing.T) {
	f := newFixture(t, at(debug.Off))
	reg := prometheus.NewPedanticRegistry()
	reg.MustRegister(NewCollector(f.Heap))
	for i, size := range []int{4<<20 + 1, 6 << 20, 8 << 20} {
		f.keep(f.Alloc(size))
		assert.EqualValues(t, i+1, gather(t, reg)["offheap_class_allocations_total 8388608"])
	}
}
