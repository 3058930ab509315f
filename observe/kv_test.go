package observe_test

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strconv"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/kv"
	"github.com/offheap/offheap/observe"
	"github.com/offheap/offheap/offheaptest"
)

func TestKVCollector(t *testing.T) {
	c := offheap.Must(kv.New(offheaptest.NewHeap(t), kv.Config{MaxBytes: 1 << 20}))
	defer c.Close()
	for i := range 2000 {
		require.NoError(t, c.Set(strconv.Itoa(i), make([]byte, 1000), 0))
	}
	for _, failure := range []error{errors.New("down"), errors.New("down"), nil, nil} {
		_, err := c.GetOrLoad(t.Context(), "k", nil, func(context.Context, string) ([]byte, time.Duration, error) { return nil, 0, failure })
		require.Equal(t, failure, err)
	}
	c.Get("absent", nil)

	got := gatherKV(t, observe.NewKVCollector(c))
	s := c.Stats()
	require.Equal(t, map[string]int64{
		"offheap_kv_entries": s.Entries, "offheap_kv_live_bytes": s.LiveBytes,
		"offheap_kv_used_bytes": s.Bytes, "offheap_kv_max_bytes": 1 << 20,
		"offheap_kv_hits_total": 1, "offheap_kv_misses_total": 4,
		"offheap_kv_evictions_total": 2001 - s.Entries, "offheap_kv_expirations_total": 0,
		"offheap_kv_loads_total": 3, "offheap_kv_load_errors_total": 2,
	}, got)
}

func TestPageListsTheHeapsOpenCaches(t *testing.T) {
	h := offheaptest.NewHeap(t)
	named := offheap.Must(kv.New(h, kv.Config{Name: "<script>users"}))
	unnamed := offheap.Must(kv.New(h, kv.Config{}))
	elsewhere := offheap.Must(kv.New(offheaptest.NewHeap(t), kv.Config{Name: "elsewhere"}))
	defer elsewhere.Close()
	require.NoError(t, named.Set("a", nil, 0))
	for _, key := range []string{"a", "a", "a", "b"} {
		named.Get(key, nil)
	}
	require.Regexp(t, `(?s)&lt;script&gt;users.*<td>75(\.0)?%.*no name.*no reads`, pageOf(h))
	require.NotRegexp(t, `<script|elsewhere|(?i)cache miss`, pageOf(h))

	require.NoError(t, errors.Join(named.Close(), unnamed.Close()))
	require.NotContains(t, pageOf(h), "kv caches")
}

func gatherKV(t *testing.T, c prometheus.Collector) map[string]int64 {
	registry := prometheus.NewPedanticRegistry()
	registry.MustRegister(c)
	families, err := registry.Gather()
	require.NoError(t, err)
	got := map[string]int64{}
	for _, f := range families {
		got[f.GetName()] = int64(f.Metric[0].GetGauge().GetValue() + f.Metric[0].GetCounter().GetValue())
	}
	return got
}

func TestMapsAndTypedCachesAreSeen(t *testing.T) {
	h := offheaptest.NewHeap(t)
	m := offheap.Must(kv.NewMap[string, int](h, kv.MapConfig{Name: "<b>prices"}))
	c := offheap.Must(kv.NewTypedCache[string, int](h, kv.Config{Name: "sessions"}))
	require.NoError(t, errors.Join(m.Set("a", 1), m.Set("b", 2), c.Set("a", 1, 0)))
	s := m.Stats()
	require.Equal(t, map[string]int64{"offheap_map_entries": 2, "offheap_map_live_bytes": s.LiveBytes, "offheap_map_used_bytes": s.Bytes},
		gatherKV(t, observe.NewMapCollector(m)))
	require.EqualValues(t, 1, gatherKV(t, observe.NewTypedCacheCollector(c))["offheap_kv_entries"])
	require.Regexp(t, `(?s)kv caches.*sessions.*kv maps.*&lt;b&gt;prices</td>\s*<td>2<`, pageOf(h))

	require.NoError(t, errors.Join(m.Close(), c.Close()))
	require.NotContains(t, pageOf(h), "kv maps")
}

func TestSortedMapIsSeen(t *testing.T) {
	h := offheap.Must(offheap.NewHeap(offheap.Config{}))
	m := offheap.Must(kv.NewSortedMap[int, int](h, kv.MapConfig{Name: "by time"}))
	require.NoError(t, m.Set(1, 1))
	require.EqualValues(t, 1, gatherKV(t, observe.NewSortedMapCollector(m))["offheap_map_entries"])
	require.Regexp(t, `(?s)kv maps.*by time</td>\s*<td>1<`, pageOf(h))
	require.NoError(t, errors.Join(m.Close(), h.Close()))
}

func pageOf(h *offheap.Heap) string {
	w := httptest.NewRecorder()
	observe.Handler(h).ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil))
	return w.Body.String()
}
