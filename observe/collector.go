package observe

import (
	"math/bits"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/offheap/offheap"
)

// A metric is one number read from an S.
type metric[S any] struct {
	desc  *prometheus.Desc
	kind  prometheus.ValueType
	value func(*S) int64
}

func heapMetric(kind prometheus.ValueType, name, help string, value func(*offheap.Stats) int64) metric[offheap.Stats] {
	return metric[offheap.Stats]{prometheus.NewDesc("offheap_"+name, help, nil, nil), kind, value}
}

func classMetric(kind prometheus.ValueType, name, help string, value func(*offheap.ClassStats) int64) metric[offheap.ClassStats] {
	return metric[offheap.ClassStats]{prometheus.NewDesc("offheap_class_"+name, help, []string{"size"}, nil), kind, value}
}

const (
	gauge   = prometheus.GaugeValue
	counter = prometheus.CounterValue
)

var heapMetrics = []metric[offheap.Stats]{
	heapMetric(gauge, "live_blocks", "Blocks allocated and not yet freed, fallback blocks included.",
		func(s *offheap.Stats) int64 { return s.LiveBlocks }),
	heapMetric(gauge, "live_bytes", "Bytes requested for the live blocks, fallback blocks included.",
		func(s *offheap.Stats) int64 { return s.LiveBytes }),
	heapMetric(gauge, "committed_bytes", "Memory held from the OS.",
		func(s *offheap.Stats) int64 { return s.Committed }),
	heapMetric(gauge, "committed_peak_bytes", "Most memory ever held from the OS.",
		func(s *offheap.Stats) int64 { return s.PeakCommitted }),
	heapMetric(gauge, "idle_bytes", "Committed memory that is in no slab or block.",
		func(s *offheap.Stats) int64 { return s.Idle }),
	heapMetric(gauge, "cached_bytes", "Memory of the free blocks that wait in caches.",
		func(s *offheap.Stats) int64 { return s.Cached }),
	heapMetric(gauge, "sparse_bytes", "Memory of the slabs that are under half full.",
		func(s *offheap.Stats) int64 { return s.Sparse }),
	heapMetric(gauge, "reserved_bytes", "Address space reserved, committed or not.",
		func(s *offheap.Stats) int64 { return s.Reserved }),
	heapMetric(gauge, "limit_bytes", "Most memory that may be committed, or 0 for no limit.",
		func(s *offheap.Stats) int64 { return s.Limit }),
	heapMetric(gauge, "fallback_blocks", "Live blocks that are on the Go heap.",
		func(s *offheap.Stats) int64 { return s.FallbackBlocks }),
	heapMetric(gauge, "fallback_bytes", "Bytes requested for the live blocks that are on the Go heap.",
		func(s *offheap.Stats) int64 { return s.FallbackBytes }),
	heapMetric(counter, "allocations_total", "Blocks allocated.",
		func(s *offheap.Stats) int64 { return s.Allocs }),
	heapMetric(counter, "frees_total", "Blocks freed.",
		func(s *offheap.Stats) int64 { return s.Frees }),
	heapMetric(counter, "cache_misses_total", "Allocations and frees that took a lock or wrote shared memory. For the misses of a kv cache, see offheap_kv_misses_total.",
		func(s *offheap.Stats) int64 { return s.CacheMisses }),
	heapMetric(counter, "fallbacks_total", "Allocations served from the Go heap.",
		func(s *offheap.Stats) int64 { return s.Fallbacks }),
	heapMetric(counter, "failed_allocations_total", "Allocations refused.",
		func(s *offheap.Stats) int64 { return s.Failed }),
	heapMetric(counter, "faults_total", "Misuses found, such as double frees and damaged blocks.",
		func(s *offheap.Stats) int64 { return s.Faults }),
}

var classMetrics = []metric[offheap.ClassStats]{
	classMetric(gauge, "live_blocks", "Live blocks of one size class.",
		func(c *offheap.ClassStats) int64 { return c.Live }),
	classMetric(gauge, "available_blocks", "Free blocks held ready in one size class.",
		func(c *offheap.ClassStats) int64 { return c.Available }),
	classMetric(counter, "allocations_total", "Blocks allocated from one size class.",
		func(c *offheap.ClassStats) int64 { return c.Allocs }),
}

// NewCollector returns a collector of h's statistics, named offheap_*.
//
// The heap rounds each request up to one of a fixed set of block sizes. Once a size has
// been used, it appears in offheap_class_*, with its bytes as the label "size". Over
// 4 MiB, there is one such label for each power of two.
//
// The top two levels of accounts appear in offheap_account_*, with the labels "account"
// and "parent". Accounts with the same labels are summed. At each level, the first 100
// pairs of labels get series, and keep them after their accounts close. Later accounts are
// summed as "(other)". If an account opens and closes between two scrapes, its refusals
// count only in its parent.
//
// To register several heaps, tell them apart with [prometheus.WrapRegistererWith].
func NewCollector(h *offheap.Heap) prometheus.Collector {
	return collector{h, &ledger{series: map[labels]*series{}}}
}

type collector struct {
	heap     *offheap.Heap
	accounts *ledger
}

func (collector) Describe(descs chan<- *prometheus.Desc) {
	for _, m := range heapMetrics {
		descs <- m.desc
	}
	for _, m := range accountMetrics {
		descs <- m.desc
	}
	for _, m := range classMetrics {
		descs <- m.desc
	}
}

func (c collector) Collect(out chan<- prometheus.Metric) {
	stats := c.heap.Stats()
	collect(out, heapMetrics, &stats)
	for _, class := range usedClasses(stats) {
		collect(out, classMetrics, &class, sizeLabel(class.Size))
	}
	c.accounts.collect(out, c.heap)
}

// maxFixedSize is the largest class whose ClassStats.Size never changes.
const maxFixedSize = 4 << 20

// sizeLabel names a class by the largest request that it could serve. The Size of a
// larger class grows with use, and would start new series each time.
func sizeLabel(size int64) string {
	if size > maxFixedSize {
		size = 1 << bits.Len64(uint64(size-1))
	}
	return strconv.FormatInt(size, 10)
}

func collect[S any](out chan<- prometheus.Metric, metrics []metric[S], stats *S, labels ...string) {
	for _, m := range metrics {
		out <- prometheus.MustNewConstMetric(m.desc, m.kind, float64(m.value(stats)), labels...)
	}
}

// usedClasses returns the classes that have held blocks, or were ever asked for one.
func usedClasses(stats offheap.Stats) []offheap.ClassStats {
	var used []offheap.ClassStats
	for _, c := range stats.Classes {
		if c.Peak > 0 || c.Allocs > 0 || c.Available > 0 || c.Failed > 0 {
			used = append(used, c)
		}
	}
	return used
}
