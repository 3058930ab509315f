package depot

import (
	"sync"
	"sync/atomic"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/pages"
)

// A heap at its limit has no caches, because they would hide free memory. A small class then
// has a tray of free blocks for each processor, which hides nothing:
//
//   - Refusal sees whether it is empty, and the depot collects it before it fails or grows.
//   - Each slab counts its blocks in trays, and they are collected once it has no others out.
//
// Its blocks count as out. The lock order is the depot, then its trays in turn.

const trayLen = 20

// A tray takes four cache lines.
type tray struct {
	mu    sync.Mutex
	turns atomic.Uint32 // times that it became or stopped being empty, so odd while it is not
	open  bool

	mapped, external Tally // not yet in the depot's Stats
	len              int
	blocks           [trayLen]uintptr
	_                [8]byte
}

func (d *Depot) allTrays() []tray {
	if trays := d.trays.Load(); trays != nil {
		return *trays
	}
	return nil
}

// tray returns the tray for a processor, or nil.
func (d *Depot) tray(proc int) *tray {
	trays := d.allTrays()
	if len(trays) == 0 {
		return nil
	}
	return &trays[proc&(len(trays)-1)]
}

// AddTrays gives a small class n closed trays, a power of two, unless it has so many. Any
// that it has must be closed and empty. A Refusal that overlaps this call may be wrong.
func (d *Depot) AddTrays(n int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.allTrays()) < n {
		d.trays.Store(new(make([]tray, n)))
	}
}

// OpenTrays lets calls into the trays.
func (d *Depot) OpenTrays() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.withTrays(func(t *tray) { t.open = true })
}

// CloseTrays waits for any call that is in a tray, and lets no more in. Whoever wants the
// heap to itself does this first. The blocks stay.
func (d *Depot) CloseTrays() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.withTrays(func(t *tray) {
		d.stats.add(t)
		t.open, t.mapped, t.external = false, Tally{}, Tally{}
	})
}

// withTrays calls f for each tray, with all of them locked. It needs mu.
func (d *Depot) withTrays(f func(*tray)) {
	trays := d.allTrays()
	for i := range trays {
		trays[i].mu.Lock()
	}
	for i := range trays {
		f(&trays[i])
		trays[i].mu.Unlock()
	}
}

// FromTray is Alloc from a processor's tray. It returns 0 if that has no sound block on top.
func (d *Depot) FromTray(proc, n int, state header.State) uintptr {
	t := d.tray(proc)
	if t == nil || t.turns.Load()%2 == 0 {
		return 0
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.open || t.len == 0 || !d.isFree(t.blocks[t.len-1]) {
		return 0
	}
	if t.len--; t.len == 0 {
		t.turns.Add(1)
	}
	addr := t.blocks[t.len]
	if s := d.pages.SpanAt(addr); !s.Pinned {
		s.InTrays.Add(-1)
	}
	header.Of(addr).Claim(header.Free, state, n)
	t.mapped.count(n)
	return addr
}

// ToTray is Free into a processor's tray, for a plain, sound block. It reports whether it
// freed addr. The blocks of a sparse slab are left to Free, so that it can empty.
func (d *Depot) ToTray(proc int, addr uintptr, owner header.State) bool {
	t := d.tray(proc)
	if t == nil || !HasHeader(addr) {
		return false
	}
	mem.Prefetch(addr-header.Size, 1) // an old block's header is seldom in the CPU's cache
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.open || t.len == trayLen || Class(d.pages.ClassAt(addr)) != d.class {
		return false
	}
	h, s := header.Of(addr), d.pages.SpanAt(addr)
	if h.State(d.key) != owner || !s.Pinned && !admit(s) {
		return false
	}
	h.Mark(owner, header.Free)
	t.blocks[t.len] = addr
	if t.len++; t.len == 1 {
		t.turns.Add(1)
	}
	t.mapped.count(-h.Len())
	return true
}

// CountFallback is CountExternal by way of a processor's tray. That counts an allocation
// only against an earlier free, so the depot's own count still bounds the peak.
func (d *Depot) CountFallback(proc, n int) {
	if t := d.tray(proc); t != nil {
		t.mu.Lock()
		freed := -t.external.Live()
		counted := t.open && (n > 0 && freed > 0 || n < 0 && freed < trayLen)
		if counted {
			t.external.count(n)
		}
		if t.mu.Unlock(); counted {
			return
		}
	}
	d.CountExternal(n)
}

// admit counts one more of a slab's blocks as in a tray, if half of them stay live.
//
// It reads Out without the depot's lock. But it adds to InTrays first, and whoever lowers
// Out calls onlyInTrays next, so one of the two sees what the other did.
//
//go:norace
func admit(s *pages.Span) bool {
	if inTrays := s.InTrays.Add(1); 2*(s.Out-inTrays) >= int32(s.Slab.Cap()) {
		return true
	}
	s.InTrays.Add(-1)
	return false
}

// onlyInTrays reports whether all that is out of a slab is in trays.
func onlyInTrays(s *pages.Span) bool { return s.Out > 0 && s.InTrays.Add(0) >= s.Out }

// emptyTrays returns a sum that changes with any tray's emptiness, and whether all were
// seen to be empty. It takes no lock.
func (d *Depot) emptyTrays() (turns uint32, empty bool) {
	trays := d.allTrays()
	for i := range trays {
		n := trays[i].turns.Load()
		if n%2 == 1 {
			return 0, false
		}
		turns += n
	}
	return turns, true
}

// stillEmpty reports whether every tray has been empty since emptyTrays returned turns.
func (d *Depot) stillEmpty(turns uint32) bool {
	now, empty := d.emptyTrays()
	return empty && now == turns
}

// collectAny is collect that takes no locks where the trays are empty.
func (d *Depot) collectAny() {
	if turns, empty := d.emptyTrays(); !empty || !d.stillEmpty(turns) {
		d.collect()
	}
}

// collect returns the blocks of all trays to their slabs. A damaged one goes to the stock,
// for a caller that can report it to find. It needs mu, and a publish afterwards.
func (d *Depot) collect() {
	d.withTrays(func(t *tray) {
		if t.len == 0 {
			return
		}
		d.stocked.Store(true) // the blocks must not be out of Refusal's sight
		for _, addr := range t.blocks[:t.len] {
			if !d.isFree(addr) {
				d.stock = append(d.stock, addr)
				d.out--
				continue
			}
			s := d.pages.SpanAt(addr)
			if !s.Pinned {
				s.InTrays.Add(-1)
			}
			d.shelve(s, addr) // a later Take or Audit reports an unsound slab
		}
		t.clear()
	})
}

func (t *tray) clear() {
	if t.len > 0 {
		t.len = 0
		t.turns.Add(1)
	}
}
