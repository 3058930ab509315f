package observe

import (
	"cmp"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/offheap/offheap/kv"
)

func kvMetric(kind prometheus.ValueType, name, help string, value func(*kv.Stats) int64) metric[kv.Stats] {
	return metric[kv.Stats]{prometheus.NewDesc("offheap_kv_"+name, help, nil, nil), kind, value}
}

var kvMetrics = []metric[kv.Stats]{
	kvMetric(gauge, "entries", "Entries in the cache.",
		func(s *kv.Stats) int64 { return s.Entries }),
	kvMetric(gauge, "live_bytes", "Bytes of the entries' keys, values and headers.",
		func(s *kv.Stats) int64 { return s.LiveBytes }),
	kvMetric(gauge, "used_bytes", "Memory that counts against the cap.",
		func(s *kv.Stats) int64 { return s.Bytes }),
	kvMetric(gauge, "max_bytes", "The cap on the cache's memory.",
		func(s *kv.Stats) int64 { return s.MaxBytes }),
	kvMetric(counter, "hits_total", "Reads that found an entry.",
		func(s *kv.Stats) int64 { return s.Hits }),
	kvMetric(counter, "misses_total", "Reads that found none.",
		func(s *kv.Stats) int64 { return s.Misses }),
	kvMetric(counter, "evictions_total", "Entries removed to make room.",
		func(s *kv.Stats) int64 { return s.Evictions }),
	kvMetric(counter, "expirations_total", "Entries removed because their time was up.",
		func(s *kv.Stats) int64 { return s.Expirations }),
	kvMetric(counter, "loads_total", "Calls of a loader that have ended.",
		func(s *kv.Stats) int64 { return s.Loads }),
	kvMetric(counter, "load_errors_total", "Calls of a loader that failed or panicked.",
		func(s *kv.Stats) int64 { return s.LoadErrors }),
}

// NewKVCollector returns a collector of c's statistics, named offheap_kv_*.
//
// To register several caches, tell them apart with [prometheus.WrapRegistererWith].
func NewKVCollector(c *kv.Cache) prometheus.Collector {
	return statsCollector[kv.Stats]{kvMetrics, c.Stats}
}

// NewTypedCacheCollector is [NewKVCollector] for a typed cache.
func NewTypedCacheCollector[K comparable, V any](c *kv.TypedCache[K, V]) prometheus.Collector {
	return statsCollector[kv.Stats]{kvMetrics, c.Stats}
}

func mapMetric(name, help string, value func(*kv.MapStats) int64) metric[kv.MapStats] {
	return metric[kv.MapStats]{prometheus.NewDesc("offheap_map_"+name, help, nil, nil), gauge, value}
}

var mapMetrics = []metric[kv.MapStats]{
	mapMetric("entries", "Entries in the map.",
		func(s *kv.MapStats) int64 { return s.Entries }),
	mapMetric("live_bytes", "Bytes of the entries' packed keys, values and headers.",
		func(s *kv.MapStats) int64 { return s.LiveBytes }),
	mapMetric("used_bytes", "All the memory that the map takes.",
		func(s *kv.MapStats) int64 { return s.Bytes }),
}

// NewMapCollector returns a collector of m's statistics, named offheap_map_*.
//
// To register several maps, tell them apart with [prometheus.WrapRegistererWith].
func NewMapCollector[K comparable, V any](m *kv.Map[K, V]) prometheus.Collector {
	return statsCollector[kv.MapStats]{mapMetrics, m.Stats}
}

// NewSortedMapCollector is [NewMapCollector] for a sorted map.
func NewSortedMapCollector[K cmp.Ordered, V any](m *kv.SortedMap[K, V]) prometheus.Collector {
	return statsCollector[kv.MapStats]{mapMetrics, m.Stats}
}

type statsCollector[S any] struct {
	metrics []metric[S]
	read    func() S
}

func (c statsCollector[S]) Describe(descs chan<- *prometheus.Desc) {
	for _, m := range c.metrics {
		descs <- m.desc
	}
}

func (c statsCollector[S]) Collect(out chan<- prometheus.Metric) {
	stats := c.read()
	collect(out, c.metrics, &stats)
}
