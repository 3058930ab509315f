package sanitizer

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/refusal"
	"github.com/offheap/offheap/internal/trap"
)

const maxDump = 32

func (b *block) String() string { return refusal.BlockName(b.id, b.size, b.addr) }

// report describes a misuse of b at the given address.
func (b *block) report(kind debug.Kind, at uintptr, detail string) *debug.Report {
	return &debug.Report{
		Kind: kind, Addr: b.addr, ID: b.id, Size: b.size, Offset: b.offset(at), Detail: detail,
		Allocated: b.allocated.PCs(), Freed: b.freed.PCs(),
	}
}

// check returns a report if b is damaged.
func (b *block) check() *debug.Report {
	if b.intact() {
		return nil
	}
	damage, inHeader := b.damage()
	if len(damage) == 0 {
		return nil // a racing write has put it right
	}
	at := mem.Addr(damage)
	r := b.accessReport("a write", at)
	if inHeader {
		r = b.report(debug.Corrupt, at, fmt.Sprintf("the id or size in the header of %v is damaged; "+
			"a write probably landed before its start, or ran past the end of the block before it", b))
	}
	r.Dump = slices.Clone(damage[:min(len(damage), maxDump)])
	return r
}

// damage returns the damaged bytes that say most about the cause. Those next to
// the user's bytes come first, since a run of bad writes starts there.
func (b *block) damage() (_ []byte, inHeader bool) {
	outer, hdr, before, data, after := b.parts()
	if b.isFreed() {
		if d := poison.damage(data); len(d) > 0 {
			return d, false
		}
	}
	if d := red.damage(after); len(d) > 0 {
		return d, false
	}
	want := b.header()
	inHdr := differing(hdr, func(i int) byte { return want[i] })
	near, far := red.damage(before), red.damage(outer)
	if len(near)+len(far) == 0 {
		return inHdr, true
	}
	// The three parts adjoin, so one slice can span the damage in them all.
	parts := slices.DeleteFunc([][]byte{far, inHdr, near}, func(d []byte) bool { return len(d) == 0 })
	first, last := mem.Addr(parts[0]), parts[len(parts)-1]
	return mem.Bytes(first, int(mem.Addr(last)-first)+len(last)), false
}

// accessReport describes an access, at the given address, that b does not allow.
func (b *block) accessReport(access string, at uintptr) *debug.Report {
	misuse, detail := trap.Describe(access, b.offset(at), b.String(), b.isFreed())
	return b.report(accessKinds[misuse], at, detail)
}

var accessKinds = [...]debug.Kind{trap.UseAfterFree: debug.UseAfterFree, trap.Underflow: debug.Underflow, trap.Overflow: debug.Overflow}

// checkAll returns a report for each damaged block, oldest first.
func (s *Sanitizer) checkAll() (damage []*debug.Report) {
	for b := range s.blocks.all {
		if r := b.check(); r != nil {
			damage = append(damage, r)
		}
	}
	slices.SortFunc(damage, func(a, b *debug.Report) int { return cmp.Compare(a.ID, b.ID) })
	return damage
}

// refusal says why owner may not free addr, or is nil if addr is in no backing.
func (s *Sanitizer) refusal(addr uintptr, owner header.State) *debug.Report {
	b := s.blocks.at(addr)
	if b == nil {
		b = s.blocks.around(addr)
	}
	if b == nil {
		return nil
	}
	verdict := depot.Interior
	if addr == b.addr {
		verdict = depot.Judge(b.state, owner)
	}
	r := b.report(debug.InvalidFree, addr, "")
	refusal.Explain(r, b.state, owner, verdict)
	return r
}

// ExplainFault describes a memory fault at addr, or returns nil if no guard of
// s is there. It reads only records.
func (s *Sanitizer) ExplainFault(addr uintptr) *debug.Report {
	s.mu.Lock()
	defer s.mu.Unlock()
	b := s.blocks.around(addr)
	if b == nil || !b.guarded {
		return nil
	}
	// A guard page also lies before the next backing. The nearer block is likelier.
	if next := s.blocks.around(b.base + uintptr(b.extent)); next != nil && addr >= b.end && next.addr-addr < addr-b.end {
		b = next
	}
	return b.accessReport("an access", addr)
}
