// Package accounts uses and misuses accounts and reservations.
package accounts

import (
	"context"

	"github.com/offheap/offheap"
)

func leaks(ctx context.Context, a *offheap.Account) error {
	b, err := a.AllocWait(ctx, 8) // want `the block b from AllocWait is not freed before the return`
	if err != nil {
		return err
	}
	r, err := a.Reserve(ctx, 8) // want `the reservation r from Reserve is not released before the return`
	if err != nil {
		return err
	}
	child, err := a.NewAccount(offheap.AccountConfig{}) // want `the account child from NewAccount is not closed`
	if err != nil {
		return err
	}
	p := offheap.Must(offheap.New[int](child)) // want `the object p from New is not freed`
	*p = len(b)
	return r.TryGrow(1)
}

func afterTheEnd(h *offheap.Heap) {
	a := offheap.Must(h.NewAccount(offheap.AccountConfig{}))
	r := offheap.Must(a.TryReserve(1))
	r.Release()
	r.Shrink(1) // want `r is used after Release`
	b := offheap.Must(a.Alloc(8))
	grown := offheap.Must(a.Realloc(b, 16))
	b[0] = 1 // want `b is used after Realloc`
	a.Free(grown)
	a.Free(grown) // want `freed twice`
	a.Close()
	a.SetLimit(1) // want `a is used after Close`
}

func refusedFree(h *offheap.Heap, open *offheap.Account) {
	closed := offheap.Must(h.NewAccount(offheap.AccountConfig{}))
	closed.Close()
	b := offheap.Must(open.Alloc(8))
	closed.Free(b) // want `closed is used after Close`
	open.Free(b)
}

func wrongOwner(h *offheap.Heap, given *offheap.Account) {
	parent := offheap.Must(h.NewAccount(offheap.AccountConfig{}))
	defer parent.Close()
	child := offheap.Must(parent.NewAccount(offheap.AccountConfig{}))
	defer child.Close()
	b, c, p := offheap.Must(child.Alloc(8)), offheap.Must(h.Alloc(8)), offheap.Must(offheap.New[int](given))
	parent.Free(b)       // want `^Free is given b, which came from another allocator, by Alloc at line \d+; use the heap or account that it came from$`
	given.Free(c)        // want `another allocator`
	offheap.Delete(h, p) // want `another allocator`
}

func quiet(ctx context.Context, h *offheap.Heap, one, other *offheap.Account) error {
	a, err := h.NewAccount(offheap.AccountConfig{})
	if err != nil {
		return err
	}
	same := a
	b := offheap.Must(a.Alloc(8))
	same.Free(b)
	if a.Close() != nil {
		a.SetLimit(1) // it has stayed open
	}
	other.Free(offheap.Must(one.Alloc(8))) // they may be the same
	one.AllocWait(ctx, 0)
	r := offheap.Must(one.Reserve(ctx, 8))
	defer r.Release()
	r.Release()
	println(a.Used(), a.String(), r.Size())
	return nil
}

func returnsABlock(h *offheap.Heap) (*offheap.Account, []byte) {
	a := offheap.Must(h.NewAccount(offheap.AccountConfig{}))
	return a, offheap.Must(a.Alloc(8))
}
