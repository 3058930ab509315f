// Package observe shows a heap in the tools that a Go service already has. These lines
// add it to Prometheus and to expvar, and serve a debug page with a profile for pprof:
//
//	prometheus.MustRegister(observe.NewCollector(h))
//	expvar.Publish("offheap", observe.Var(h))
//	mux.Handle("/debug/offheap/", observe.Handler(h))
//
// The caches and maps of package kv have collectors of their own, such as
// [NewKVCollector] and [NewMapCollector]. The file docs/production.md lists the heap's
// metrics, and suggests alerts.
//
// The package registers nothing by itself, never changes the heap, and never shows what
// a block holds. It is a separate module, so that package offheap does not depend on
// Prometheus or pprof.
package observe
