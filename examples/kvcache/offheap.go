package main

import (
	"errors"
	"log/slog"
	"math"
	"net/http"
	"os"
	rtdebug "runtime/debug"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/kv"
	"github.com/offheap/offheap/observe"
)

const (
	// With the entries gone, the Go heap holds a few MiB, and at the default GOGC
	// of 100 net/http's garbage would start a collection dozens of times a second.
	// This lets it grow to about 64 MiB between collections.
	gcPercent = 1600

	// slack is the part of the heap's limit that is meant for partly filled pages.
	slack = 48 << 20
)

// offHeap keeps entries in a kv.Cache, and request bodies in an account.
type offHeap struct {
	heap   *offheap.Heap
	cache  *kv.Cache
	bodies bodies
	ttl    time.Duration
	undo   []func() error // for close, which calls them last to first
}

func newOffHeap(cfg config) (_ *offHeap, err error) {
	m := &offHeap{ttl: cfg.ttl, bodies: bodies{wait: cfg.bodyWait, timeout: cfg.timeout}}
	defer func() {
		if err != nil {
			err = errors.Join(err, m.close())
		}
	}()
	if m.heap, err = newHeap(cfg.capacity + cfg.bodyLimit); err != nil {
		return nil, err
	}
	m.undo = append(m.undo, m.heap.Close)
	m.bodies.account, err = m.heap.NewAccount(offheap.AccountConfig{Name: "bodies", Limit: cfg.bodyLimit, MaxWaiters: maxWaiters})
	if err != nil {
		return nil, err
	}
	m.undo = append(m.undo, m.bodies.account.Close)
	if m.cache, err = kv.New(m.heap, kv.Config{MaxBytes: cfg.capacity, MaxValueBytes: cfg.maxValue}); err != nil {
		return nil, err
	}
	m.undo = append(m.undo, m.cache.Close)
	if err := m.tuneRuntime(); err != nil {
		return nil, err
	}
	if cfg.snapshot != "" {
		if err := loadSnapshot(m.cache, cfg.snapshot); err != nil {
			return nil, err
		}
		m.undo = append(m.undo, func() error { return saveSnapshot(m.cache, cfg.snapshot) })
	}
	return m, nil
}

// newHeap returns a heap with room for that many bytes of blocks.
func newHeap(bytes int64) (*offheap.Heap, error) {
	cfg := offheap.Config{
		Limit:      bytes + bytes/4 + slack,
		NoFallback: true, // a request that finds no memory gets a 503
		OnFault:    func(err error) { slog.Error("memory misuse", "err", err) },
	}
	if os.Getenv("OFFHEAP_DEBUG") == "" {
		cfg.Debug = debug.Config{Level: debug.Sampled, SampleBytes: 2 << 20} // for the profile's call sites
	}
	return offheap.NewHeap(cfg)
}

// tuneRuntime paces the collector for a small Go heap, unless GOGC is set, and makes
// GOMEMLIMIT, if that is set, cover off-heap memory too.
func (m *offHeap) tuneRuntime() error {
	if os.Getenv("GOGC") == "" {
		previous := rtdebug.SetGCPercent(gcPercent)
		m.undo = append(m.undo, func() error { rtdebug.SetGCPercent(previous); return nil })
	}
	if rtdebug.SetMemoryLimit(-1) != math.MaxInt64 {
		budget, err := offheap.StartBudget(offheap.BudgetConfig{})
		if err != nil {
			return err
		}
		m.undo = append(m.undo, func() error { budget.Stop(); return nil })
	}
	return nil
}

var readBuffers = sync.Pool{New: func() any { return new([]byte) }}

// view copies the value. With View, slow clients could hold all of the cache's memory.
func (m *offHeap) view(key string, f func(value []byte)) (found bool) {
	buf := readBuffers.Get().(*[]byte)
	defer readBuffers.Put(buf)
	if *buf, found = m.cache.Get(key, (*buf)[:0]); found {
		f(*buf)
	}
	return found
}

func (m *offHeap) put(key string, value []byte) error { return m.cache.Set(key, value, m.ttl) }
func (m *offHeap) delete(key string) bool             { return m.cache.Delete(key) }

func (m *offHeap) usage() usage {
	s := m.cache.Stats()
	return usage{s.Entries, s.Bytes, s.Evictions}
}

func (m *offHeap) receive(w http.ResponseWriter, r *http.Request, key string, limit int64) error {
	return m.bodies.read(w, r, limit, func(value []byte) error { return m.put(key, value) })
}

func (m *offHeap) expose(mux *http.ServeMux, metrics prometheus.Registerer) {
	metrics.MustRegister(observe.NewCollector(m.heap), observe.NewKVCollector(m.cache))
	mux.Handle("/debug/offheap/", observe.Handler(m.heap))
}

func (m *offHeap) close() (err error) {
	for _, undo := range slices.Backward(m.undo) {
		err = errors.Join(err, undo())
	}
	return err
}
