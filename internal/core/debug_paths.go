package core

import (
	"errors"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/sanitizer"
)

// The slow paths of a heap at a debug level turn off here.

// serveWatched is serve at a debug level.
func (h *Heap) serveWatched(r *request, f *findings) ([]byte, error) {
	switch {
	case h.watchesAll():
		return h.serveChecked(r, f)
	case r.unsampled || !h.sampleDue(r):
		return h.serve(r, f)
	}

	var b []byte
	var found sanitizer.Findings
	_ = h.watch(&found, f, func() { b = h.sanitizer.Sample(r.watched(), &found) })
	if b != nil {
		return b, nil
	}
	// An ordinary block off heap is better than a sample on the Go heap.
	offHeap := *r
	offHeap.offHeapOnly, offHeap.optional = true, true
	b, err := h.serve(&offHeap, f)
	if !isExhausted(err) {
		return b, err
	}
	if !r.offHeapOnly && h.gate.shared(func() { b = h.sanitizer.SampleFallback(r.watched()) }) == nil && b != nil {
		return b, nil
	}
	return h.serve(r, f)
}

func (h *Heap) sampleDue(r *request) bool {
	l := h.caches.Lease(r.cache)
	defer l.End()
	return h.caches.Sample(l.Local, r.n)
}

// serveChecked is serve at Full and Guard.
func (h *Heap) serveChecked(r *request, f *findings) (b []byte, err error) {
	for {
		var found sanitizer.Findings
		if closed := h.watch(&found, f, func() { b, err = h.sanitizer.Alloc(r.watched(), &found) }); closed != nil {
			return nil, closed
		}
		if err == nil {
			return b, nil
		}
		if short, ok := errors.AsType[*sanitizer.Shortage](err); ok {
			return nil, h.exhausted(h.gate.stripe(), r, short.Mapped, short.Fallback)
		}
		// A free list was damaged, and has now been repaired.
	}
}

func (r *request) watched() sanitizer.Request {
	return sanitizer.Request{
		Size: r.n, Align: max(r.align, header.Size), Class: r.padded(),
		Zero: r.zero, Owner: r.owner, NoFallback: r.offHeapOnly, Move: r.move,
	}
}

// freeWatched is free at a debug level. With neither result, the address lies in no
// watched block.
func (h *Heap) freeWatched(r release, f *findings) (freed bool, err error) {
	if !h.watchesAll() && !h.mayBeSample(r.addr) {
		return false, nil
	}
	var report *debug.Report
	var found sanitizer.Findings
	err = h.watch(&found, f, func() { freed, report = h.sanitizer.Free(r.addr, r.sizeHint, r.owner, &found) })
	if report != nil {
		err = h.record(f, report)
	}
	return freed, err
}

// mayBeSample reports whether addr is no block of the depots' or the fallback table's,
// without taking the sanitizer's lock.
func (h *Heap) mayBeSample(addr uintptr) bool {
	if h.classAt(addr) != 0 {
		return false
	}
	_, verdict := h.fallback.Inspect(addr, header.Live)
	return verdict == depot.NoBlock
}

// watch runs a call of the sanitizer inside the gate, or returns ErrClosed. It deals
// with what the call adds to found, which is damage to other blocks than its own.
func (h *Heap) watch(found *sanitizer.Findings, f *findings, call func()) error {
	err := h.gate.shared(call)
	h.noteUnreported(h.settle(found, f))
	return err
}

// shrinkWatched cuts a watched block to n bytes in place, and reports whether it did.
func (h *Heap) shrinkWatched(addr uintptr, n int) (ok bool) {
	_ = h.gate.shared(func() { ok = h.sanitizer.Shrink(addr, n) }) // a closed heap has no blocks
	return ok
}

// objection returns what the sanitizer has against owner freeing addr, or nil.
func (h *Heap) objection(addr uintptr, owner header.State) (r *debug.Report) {
	if h.sanitizer != nil {
		_ = h.gate.shared(func() { r = h.sanitizer.Objection(addr, owner) }) // likewise
	}
	return r
}
