package main

import (
	"regexp"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
)

// newMetrics returns the metrics that both modes have.
func newMetrics(s store) *prometheus.Registry {
	gcCPU := collectors.GoRuntimeMetricsRule{Matcher: regexp.MustCompile(`^/cpu/classes/gc/`)}
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collectors.NewGoCollector(collectors.WithGoCollectorRuntimeMetrics(gcCPU)),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "kvcache_entries", Help: "Entries in the cache.",
		}, func() float64 { return float64(s.usage().entries) }),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "kvcache_used_bytes", Help: "Bytes charged against the capacity.",
		}, func() float64 { return float64(s.usage().bytes) }),
		prometheus.NewCounterFunc(prometheus.CounterOpts{
			Name: "kvcache_evictions_total", Help: "Entries removed to make room.",
		}, func() float64 { return float64(s.usage().evictions) }),
	)
	return registry
}
