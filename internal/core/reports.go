package core

import (
	"fmt"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/refusal"
)

// refuse reports why owner may not free addr.
func (h *Heap) refuse(addr uintptr, owner header.State, b depot.Block, v depot.Verdict, f *findings) error {
	if r := h.objection(addr, owner); r != nil {
		return h.record(f, r)
	}
	r := blockReport(debug.InvalidFree, b)
	switch {
	case v == depot.Damaged, v == depot.RetiredLive, v == depot.RetiredFree:
		r = damageReport(b)
	case b.State == header.Free && h.watchesAll(), v == depot.NoBlock && h.pages.IdleAt(addr):
		r = &debug.Report{Kind: debug.DoubleFree, Addr: addr, Detail: fmt.Sprintf("%#x lies in free memory; %s", addr, refusal.FreedBefore)}
	case v == depot.Interior:
		r.Offset = int(addr - b.Addr)
		refusal.Explain(r, b.State, owner, v)
	case v == depot.AlreadyFree, v == depot.OtherOwner:
		refusal.Explain(r, b.State, owner, v)
	case h.pages.Contains(addr):
		r.Addr, r.Detail = addr, fmt.Sprintf("%#x starts no block; it lies inside a large one, or was freed long ago", addr)
	default:
		r.Addr, r.Detail = addr, fmt.Sprintf("%#x is not a block of this heap; it came from make or another heap, or was freed long ago", addr)
	}
	return h.record(f, r)
}

func blockReport(kind debug.Kind, b depot.Block) *debug.Report {
	return &debug.Report{Kind: kind, Addr: b.Addr, ID: uint64(b.ID), Size: b.Len}
}

func damageReport(b depot.Block) *debug.Report {
	r := blockReport(debug.Corrupt, b)
	r.Detail = fmt.Sprintf("the header of block %d (up to %d bytes at %#x) is damaged; "+
		"a write probably ran past the end of the block before it", b.ID, b.Cap, b.Addr)
	return r
}

func inconsistencyReport(err error) *debug.Report {
	return &debug.Report{Kind: debug.Corrupt, Detail: fmt.Sprintf("%v; two goroutines probably freed one block, or used one Cache, at once", err)}
}

func leakReport(of string, blocks, bytes int64, sites []debug.Site) *debug.Report {
	return &debug.Report{Kind: debug.Leak, Sites: sites, Detail: fmt.Sprintf(
		"the %s still has %d live blocks of %d bytes in all, and stays open; give them back and close it again", of, blocks, bytes)}
}
