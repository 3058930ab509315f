package core

import (
	"errors"
	"fmt"
	"math/bits"
	"sync"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/cache"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/fallback"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/pages"
	"github.com/offheap/offheap/internal/proc"
	"github.com/offheap/offheap/internal/sanitizer"
)

// A Heap is the engine of an offheap.Heap.
type Heap struct {
	caches cache.Set
	pages  pages.Heap
	depots [depot.NumClasses]depot.Depot

	gate     gate
	pressure pressure
	key      header.Key
	pageBits int
	cfg      Config
	env      Env
	debugState

	idler           idler
	fallback        fallback.Table
	faults          faultLog
	pools, accounts ownerNumbers
}

// openHeaps keeps each heap, and so its fallback blocks, alive until Close. A
// block's address may be stored only off heap, where the collector cannot see it.
var openHeaps sync.Map

// New returns an empty heap.
func New(cfg Config, env Env) (_ *Heap, err error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	page := env.OS.PageSize()
	if cfg.Debug, err = sanitizer.Resolve(cfg.Debug, page); err != nil {
		return nil, err
	}
	if cfg.ReleaseAfter == 0 {
		cfg.ReleaseAfter = defaultReleaseAfter
	}
	proc.Prepare()

	h := &Heap{cfg: cfg, env: env, key: header.NewKey(), pageBits: bits.TrailingZeros(uint(page))}
	h.fallback.Disabled, h.fallback.Limit = cfg.NoFallback, cfg.FallbackLimit
	pagesCfg := pages.Config{
		OS: env.OS, Limit: cfg.Limit, Headroom: cfg.Headroom, OnCommit: env.OnCommit,
		KeepRegions: bits.UintSize < 64,
	}
	if cfg.HugePages {
		pagesCfg.HugePage = env.OS.HugePageSize()
	}
	h.pages.Init(pagesCfg)
	h.caches.Init(cache.Config{
		Key: h.key, Pages: &h.pages, Limit: cfg.Limit, SampleBytes: cfg.Debug.SampleBytes,
		Lend: cfg.Limit == 0 && len(cfg.Prealloc) == 0, // a bounded heap has no memory to waste
	})
	for c := range depot.NumClasses {
		h.depots[c].Init(c, h.key, &h.pages, &h.accounts.next)
	}
	h.initIdler()
	h.gate.init(&h.idler)
	h.initSanitizer()

	if err := h.preallocate(); err != nil {
		return nil, errors.Join(err, h.pages.Close())
	}
	h.resume()
	h.trapFaults()
	openHeaps.Store(h, nil)
	return h, nil
}

func (h *Heap) preallocate() error {
	for i, p := range h.cfg.Prealloc {
		if h.watchesAll() {
			p.Size = h.sanitizer.BackingSize(p.Size)
		}
		if err := h.depots[depot.ClassOf(p.Size)].Prealloc(p.Size, p.Count); err != nil {
			return fmt.Errorf("%w: Config.Prealloc[%d], with its overhead at debug level %v: %w", ErrExhausted, i, h.DebugLevel(), err)
		}
	}
	u := h.pages.Usage()
	h.idler.pinned = u.Committed - u.Idle
	err := h.pages.FillHeadroom()
	if !h.cfg.static() {
		return nil // headroom that the OS refused is tried again later
	}
	h.pages.Freeze()
	if err != nil {
		return fmt.Errorf("%w: Config.Headroom: %w", ErrExhausted, err)
	}
	return nil
}

// Config returns the heap's configuration, with its defaults filled in.
func (h *Heap) Config() Config { return h.cfg }

// Static reports whether the heap is a static pool.
func (h *Heap) Static() bool { return h.cfg.static() }

// Env returns what the heap was given.
func (h *Heap) Env() Env { return h.env }

// Contains reports whether b lies in the heap's mapped memory.
func (h *Heap) Contains(b []byte) bool { return cap(b) > 0 && h.pages.Contains(mem.Addr(b)) }

// Close returns all of the heap's memory to the OS, unless blocks are live.
func (h *Heap) Close() error {
	var f findings
	defer h.tell(&f)

	var live Stats
	var damage []*debug.Report
	// A heap that is already closed skips the function, and has no leak.
	_ = h.gate.alone(func() (closing bool) {
		h.suspend()
		live = h.tally(nil)
		// Two frees of one block at one instant make the count too low.
		for c := depot.Class(1); c.Small() && live.LiveBlocks == 0; c++ {
			live.LiveBlocks = h.depots[c].Census().Live
		}
		if live.LiveBlocks != 0 {
			h.resume()
			return false
		}
		h.pressure.on.Store(false) // so that every call comes to the gate
		damage = h.closeSanitizer()
		return true
	})
	if live.LiveBlocks != 0 {
		return h.record(&f, leakReport("heap", live.LiveBlocks, live.LiveBytes, h.Sites()))
	}
	openHeaps.Delete(h)
	err := h.pages.Close()
	if err != nil {
		err = fmt.Errorf("offheap: close: %w", err)
	}
	return join(h.takeUnreported(), h.record(&f, damage...), err)
}

// exclusively runs f while nothing else uses the heap or any of its caches. If the
// heap is closed it returns ErrClosed instead.
func (h *Heap) exclusively(f func(caches []*cache.Local)) error {
	return h.gate.alone(func() (closing bool) {
		f(h.suspend())
		h.resume()
		return false
	})
}

// suspend stops the calls that do not pass through the gate, which the caller has to
// itself. It returns the caches.
func (h *Heap) suspend() []*cache.Local {
	h.eachUnderPressure((*depot.Depot).CloseTrays)
	return h.caches.Suspend()
}

// resume undoes suspend, as far as the heap's state allows.
func (h *Heap) resume() {
	if h.watchesAll() {
		return
	}
	h.eachUnderPressure((*depot.Depot).OpenTrays)
	if !h.pressure.on.Load() {
		h.caches.Resume()
	}
}

func (h *Heap) classAt(addr uintptr) depot.Class { return depot.Class(h.pages.ClassAt(addr)) }
