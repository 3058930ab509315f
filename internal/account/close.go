package account

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/stack"
)

// Close ends the account, unless it has blocks, reservations or children.
func (a *Account) Close() error {
	leak := a.tryClose()
	if leak == nil {
		return nil
	}
	leak.Sites = append(leak.Sites, a.owner.Sites()...)
	slices.SortStableFunc(leak.Sites, func(x, y debug.Site) int { return cmp.Compare(y.Bytes, x.Bytes) })
	return a.Heap().Report(leak)
}

// tryClose closes the account, or returns a report that lacks only the sites of its blocks.
func (a *Account) tryClose() *debug.Report {
	a.family.mu.Lock()
	defer a.family.mu.Unlock()
	if a.closed.Load() {
		return nil
	}
	if a.children.len > 0 || a.reservations.Load() > 0 || a.count.Close() > 0 {
		return a.leak()
	}
	a.closed.Store(true)
	a.state.Store(uint32(depot.Unowned))
	a.owner.Release()
	for t := range a.line.all() {
		t.waiter.finish(a.closedError())
	}
	a.serve()
	a.passRefusals()
	if a.giver != nil {
		a.giver.remove()
	}
	a.amongSiblings(func(siblings *list[*Account]) { siblings.remove(&a.sibling) })
	return nil
}

func (a *Account) leak() *debug.Report {
	sites := map[*stack.Trace]debug.Site{}
	note := func(created *stack.Trace, bytes int64) {
		if created != nil {
			sites[created] = debug.Site{Blocks: sites[created].Blocks + 1, Bytes: sites[created].Bytes + bytes}
		}
	}
	for child := range a.children.all() {
		note(child.created, child.Used())
	}
	for r := range a.traced.all() {
		note(r.created, r.Size())
	}

	leak := &debug.Report{Kind: debug.Leak, Detail: fmt.Sprintf(
		"%s still has %d bytes in use, %d reservations and %d children, and stays open; free, release or close them, and close it again",
		errs.AccountName(a.name), a.Used(), a.reservations.Load(), a.children.len)}
	for created, site := range sites {
		site.Stack = created.PCs()
		leak.Sites = append(leak.Sites, site)
	}
	return leak
}
