package core

import (
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/mem"
)

// A Tenant is an account's [Owner]. It has blocks of any size, and so has its own form of each of the
// heap's calls. Sizes are from 1 to mem.MaxSize.
type Tenant struct{ Owner }

// NewTenant is [Heap.NewOwner] for an account.
func (h *Heap) NewTenant() (Tenant, error) {
	o, err := h.newOwner(&h.accounts, depot.MaxAccounts, "accounts", depot.Accounted)
	return Tenant{o}, err
}

// A Want describes the block that a tenant asks for.
type Want struct {
	Zero     bool
	Aligned  bool // to depot.AccountAlign
	Optional bool // as for [Heap.TryAlloc]
}

// AllocBlock returns n bytes.
func (t *Tenant) AllocBlock(n int, w Want) ([]byte, error) {
	r := request{n: n, owner: t.State, zero: w.Zero, offHeapOnly: w.Optional, optional: w.Optional}
	if w.Aligned {
		r.align = depot.AccountAlign
	}
	return t.Heap.allocSlow(&r)
}

// AllocQuietly is [Heap.AllocQuietly], but a paged block is aligned only to depot.AccountAlign.
func (t *Tenant) AllocQuietly(n int, paged bool, resort Resort) ([]byte, error) {
	return t.Heap.allocQuietly(t.State, n, paged, resort)
}

// FreeBlock frees b. If it stops being live, as a damaged block does in spite of the error, freed is
// called with its size. That comes before OnFault, which may not return, and which is put off if quiet.
func (t *Tenant) FreeBlock(b []byte, quiet bool, freed func(n int)) error {
	var f findings
	n := t.sizeOf(b)
	ok, err := t.Heap.free(release{addr: mem.Addr(b), sizeHint: cap(b), owner: t.State}, &f)
	if ok {
		freed(n)
	}
	if quiet {
		t.Heap.postpone(f)
	} else {
		t.Heap.tell(&f)
	}
	return err
}

// sizeOf returns the size of t's block that b starts. If a header does not tell, b's capacity stands in.
func (t *Tenant) sizeOf(b []byte) int {
	h, addr := t.Heap, mem.Addr(b)
	if n, ok := t.lenInHeader(nil, addr); ok {
		return n
	}
	if h.sanitizer != nil && (h.watchesAll() || h.mayBeSample(addr)) {
		if n, ok := h.sanitizer.SizeOf(addr, t.State); ok {
			return n
		}
	}
	if n, ok := t.Len(b); ok {
		return n
	}
	return cap(b)
}

// Len returns the size of the block that b starts, if that is a sound one of t's.
func (t *Tenant) Len(b []byte) (n int, ok bool) {
	found, verdict, _ := t.Heap.lookUp(mem.Addr(b), t.State)
	return found.Len, verdict == depot.OK
}

// Realloc is [Heap.Realloc] for a block, and any n from 0. First it calls admit with the block's size,
// and stops if that fails.
func (t *Tenant) Realloc(b []byte, n int, admit func(old int) error) ([]byte, error) {
	old, err := t.Heap.find(b, t.State)
	if err == nil {
		err = admit(old.Len)
	}
	if err != nil {
		return nil, err
	}
	return t.Heap.realloc(b, old, n)
}

// Resize is [Heap.Resize], or with anyWaste, [Heap.Shrink].
func (t *Tenant) Resize(b []byte, n int, anyWaste bool) ([]byte, bool) {
	return t.Heap.resizeAs(t.State, b, n, anyWaste)
}

// Sites returns t's live blocks, grouped by the stack that allocated them.
func (t *Tenant) Sites() []debug.Site { return t.Heap.sitesOf(t.State) }
