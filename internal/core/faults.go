package core

import (
	"errors"
	"fmt"
	"reflect"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/stack"
)

const maxRecentFaults = 16

// findings are the faults that a call has recorded, and has yet to tell OnFault of.
// Telling comes last, so that an OnFault that panics interrupts nothing.
type findings []*debug.Report

type faultLog struct {
	count      atomic.Int64
	postponing atomic.Bool // postponed is not empty
	unheard    unheardLog

	mu         sync.Mutex
	recent     []*debug.Report
	postponed  findings           // for the next tell
	unreported []error            // see noteUnreported
	telling    map[faultName]int  // what calls of tell are passing on now
	verified   map[faultName]bool // what the last Verify found
}

// A faultName is the same for two reports of the same damage.
type faultName struct {
	kind debug.Kind
	addr uintptr
	id   uint64
}

func nameOf(r *debug.Report) faultName { return faultName{r.Kind, r.Addr, r.ID} }

// RecentFaults returns the last few misuses that the heap found, oldest first.
func (h *Heap) RecentFaults() []*debug.Report {
	h.faults.mu.Lock()
	defer h.faults.mu.Unlock()
	return slices.Clone(h.faults.recent)
}

// Report records a misuse that a package above has found, tells OnFault, and returns
// it. No lock may be held.
func (h *Heap) Report(r *debug.Report) error {
	var f findings
	defer h.tell(&f)
	return h.record(&f, r)
}

// record counts and logs faults, adds them to f, and returns them as an error. One
// overflow can damage thousands of headers, so that holds only the first few.
func (h *Heap) record(f *findings, reports ...*debug.Report) error {
	var errs []error
	for _, r := range reports {
		r.Time = time.Now()
		if r.Detected == nil {
			r.Detected = stack.Here().PCs()
		}
		errs = append(errs, r)
	}
	*f = append(*f, reports...)

	log := &h.faults
	log.count.Add(int64(len(reports)))
	log.mu.Lock()
	log.recent = append(log.recent, reports[max(len(reports)-maxRecentFaults, 0):]...)
	log.recent = slices.Delete(log.recent, 0, max(len(log.recent)-maxRecentFaults, 0))
	log.mu.Unlock()

	if more := len(errs) - maxRecentFaults; more > 0 {
		errs = append(errs[:maxRecentFaults], fmt.Errorf("and %d more", more))
	}
	return join(errs...)
}

// tell passes f on to OnFault, and what that does not get, to printUnheard. No lock
// may be held.
//
// OnFault may use the heap, and so find faults itself. It is told of those only if they
// are news, and only one level deep, so that it always comes to an end.
func (h *Heap) tell(f *findings) {
	if len(*f) == 0 && !h.faults.postponing.Load() {
		return
	}
	if h.cfg.OnFault == nil {
		h.printUnheard(*f)
		return
	}
	depth, log := onFaultDepth(), &h.faults
	if depth > 1 {
		h.printUnheard(*f)
		return
	}
	log.mu.Lock()
	news := slices.DeleteFunc(*f, func(r *debug.Report) bool { return depth > 0 && log.telling[nameOf(r)] > 0 })
	news, log.postponed = append(log.postponed, news...), nil
	log.postponing.Store(false)
	log.mu.Unlock()

	log.noteTelling(news, 1)
	defer log.noteTelling(news, -1)
	untold := news
	defer func() { h.printUnheard(untold) }() // some are left if OnFault does not return
	for _, r := range news {
		untold = untold[1:]
		callOnFault(h.cfg.OnFault, r)
	}
}

// postpone leaves f to the next call of tell. It is for a call that can no longer be undone,
// and whose result would be lost if OnFault did not return.
func (h *Heap) postpone(f findings) {
	if len(f) == 0 || h.cfg.OnFault == nil {
		h.printUnheard(f)
		return
	}
	log := &h.faults
	log.mu.Lock()
	defer log.mu.Unlock()
	log.postponed = append(log.postponed, f...)
	log.postponing.Store(true)
}

func (log *faultLog) noteTelling(reports findings, delta int) {
	log.mu.Lock()
	defer log.mu.Unlock()
	if log.telling == nil {
		log.telling = map[faultName]int{}
	}
	for _, r := range reports {
		name := nameOf(r)
		if log.telling[name] += delta; log.telling[name] == 0 {
			delete(log.telling, name)
		}
	}
}

// tellOrUndo is tell for a call that is about to return b. If OnFault does not return,
// nobody will get b, so it is freed.
func (h *Heap) tellOrUndo(f *findings, b []byte, owner header.State) {
	returned := false
	defer func() {
		if !returned && cap(b) > 0 {
			var more findings
			_, _ = h.free(release{addr: mem.Addr(b), sizeHint: cap(b), owner: owner}, &more)
			h.printUnheard(more)
		}
	}()
	h.tell(f)
	returned = true
}

// callOnFault leaves a frame for onFaultDepth to find.
//
//go:noinline
func callOnFault(onFault func(error), r *debug.Report) {
	runningOnFaults.Add(1)
	defer runningOnFaults.Add(-1)
	onFault(r)
}

var runningOnFaults atomic.Int64

// OnFaultIsRunning reports whether any heap's OnFault is running, on any goroutine. If
// none is, the caller can be neither inside one nor working for one.
func OnFaultIsRunning() bool { return runningOnFaults.Load() > 0 }

// onFaultDepth returns how many calls of an OnFault the goroutine is inside. Only its
// stack can tell it from another goroutine, whose faults must all be told.
func onFaultDepth() (depth int) {
	pcs := make([]uintptr, 64)
	n := runtime.Callers(0, pcs)
	for ; n == len(pcs); n = runtime.Callers(0, pcs) {
		pcs = make([]uintptr, 2*n)
	}
	entry := reflect.ValueOf(callOnFault).Pointer()
	for _, pc := range pcs[:n] {
		if fn := runtime.FuncForPC(pc - 1); fn != nil && fn.Entry() == entry {
			depth++
		}
	}
	return depth
}

// dropKnown takes out of f, which a Verify found, what the last one found too. Verify
// repairs nothing, so an OnFault that had another goroutine call it would never
// come to rest.
func (h *Heap) dropKnown(f *findings) {
	log := &h.faults
	log.mu.Lock()
	defer log.mu.Unlock()
	known := log.verified
	log.verified = map[faultName]bool{}
	*f = slices.DeleteFunc(*f, func(r *debug.Report) bool {
		name := nameOf(r)
		log.verified[name] = true
		return known[name]
	})
}

// noteUnreported takes damage that a call found in some other block than its own, and
// so does not return. If there is no OnFault to hear of it, Verify or Close will tell.
func (h *Heap) noteUnreported(err error) {
	if err == nil || h.cfg.OnFault != nil || !errors.Is(err, ErrCorrupt) {
		return
	}
	log := &h.faults
	log.mu.Lock()
	defer log.mu.Unlock()
	if len(log.unreported) < maxRecentFaults {
		log.unreported = append(log.unreported, err)
	}
}

func (h *Heap) takeUnreported() error {
	log := &h.faults
	log.mu.Lock()
	defer log.mu.Unlock()
	err := join(log.unreported...)
	log.unreported = nil
	return err
}
