package torture

import (
	"context"
	"errors"
	"slices"
	"strconv"

	"github.com/offheap/offheap"
)

// A family is a tree of accounts, with blocks and reservations. Nobody waits, so each refusal is certain.
type family struct {
	m        *Model
	members  []*member // each after its parent
	holdings []*holding
	born     int
}

// A member is an account, and what its statistics must be.
type member struct {
	*offheap.Account
	parent *member
	want   offheap.AccountStats
}

// A holding is a block or a reservation.
type holding struct {
	of *member
	Payload
	reservation *offheap.Reservation
	size        int
}

const maxMembers, maxHoldings = 6, 24

func (m *Model) newFamily(o op) {
	f := &family{m: m}
	f.addMember(m.Heap.NewAccount, nil, int64(o.upTo(1<<20)))
	for i := range 12 {
		o.variant, o.pick, o.scale = o.variant+1, o.pick+i, o.scale*31+7
		f.change(o)
		f.check()
	}
	m.add(f)
}

func (f *family) addMember(open func(offheap.AccountConfig) (*offheap.Account, error), parent *member, limit int64) {
	f.born++
	name := strconv.Itoa(f.born)
	a, err := open(offheap.AccountConfig{Name: name, Limit: limit})
	must(err)
	f.members = append(f.members, &member{a, parent, offheap.AccountStats{Name: name, Limit: limit}})
}

func (a *member) path(yield func(*member) bool) {
	for a != nil && yield(a) {
		a = a.parent
	}
}

// refuser returns the nearest account that has no room for n more bytes, or nil.
func (a *member) refuser(n int) *member {
	for x := range a.path {
		if n > 0 && x.want.Limit != 0 && x.want.Used+int64(n) > x.want.Limit {
			return x
		}
	}
	return nil
}

// size returns a size from 1. Many fill a limit to the byte, or pass it by one.
func (a *member) size(o op) int {
	n := o.size()
	for x := range a.path {
		if o.pick%3 == 0 && x.want.Limit != 0 {
			n = min(n, int(x.want.Limit-x.want.Used)+o.pick/3%2)
		}
	}
	return max(n, 1)
}

// grew checks the error of a request that h grow by n bytes, and reports whether it did.
func (f *family) grew(h *holding, n int, err error) bool {
	limit, isLimit := errors.AsType[*offheap.LimitError](err)
	if x := h.of.refuser(n); x != nil {
		expect(isLimit && *limit == offheap.LimitError{Account: x.want.Name, Limit: x.want.Limit}, "%d bytes gave %v, but %+v has no room", n, err, x.want)
		for x := range h.of.path {
			x.want.Refusals++
		}
		return false
	}
	expect(!isLimit, "there is room for %d bytes, but they gave %v", n, err)
	if !f.m.served(err) {
		return false
	}
	h.size += n
	for x := range h.of.path {
		x.want.Used += int64(n)
		x.want.Peak = max(x.want.Peak, x.want.Used)
	}
	return true
}

func (f *family) check() {
	for _, a := range f.members {
		got := a.Stats()
		got.Peak = min(got.Peak, a.want.Peak) // it may be higher
		expect(got == a.want, "an account counts %+v; want %+v", got, a.want)
	}
	for _, h := range f.holdings {
		h.check()
		expect(h.reservation == nil || h.reservation.Size() == int64(h.size), "a reservation does not have %d bytes", h.size)
	}
}

func (f *family) change(o op) {
	a := f.members[o.pick/7%len(f.members)]
	switch choice := o.variant % 12; {
	case choice == 0 && len(f.members) < maxMembers:
		f.addMember(a.NewAccount, a, int64(o.pick%2*o.size()))
	case choice == 1:
		a.want.Limit = int64(o.size())
		must(a.SetLimit(a.want.Limit))
	case choice == 2 && a.parent != nil:
		f.close(a)
	case len(f.holdings) == 0, choice < 7 && len(f.holdings) < maxHoldings:
		f.take(a, o)
	case choice < 10:
		f.resize(f.holdings[o.pick%len(f.holdings)], o)
	default:
		h := f.holdings[o.pick%len(f.holdings)]
		if choice == 10 && h.reservation == nil {
			f.freeAsAnother(h, a)
		}
		f.release(h)
	}
}

func (f *family) take(a *member, o op) {
	h, n := &holding{of: a}, a.size(o)
	var b []byte
	var err error
	switch mayWait := o.scale%2 == 0 && a.refuser(n) == nil; {
	case o.variant%4 == 0 && mayWait:
		h.reservation, err = a.Reserve(context.Background(), int64(n))
	case o.variant%4 == 0:
		h.reservation, err = a.TryReserve(int64(n))
	case o.variant%4 == 1 && mayWait:
		b, err = a.AllocWait(context.Background(), n)
	default:
		b, err = request(a.Account, n, o.pick)
	}
	if h.Payload = Fill(b, f.m.seed()); f.grew(h, n, err) {
		f.holdings = append(f.holdings, h)
	}
}

func (f *family) resize(h *holding, o op) {
	by := h.of.size(o)
	if o.scale%2 == 0 {
		by = -(by % h.size)
	}
	switch {
	case h.reservation == nil:
		old := h.size
		b, err := h.of.Realloc(h.Data, old+by)
		if f.grew(h, by, err) {
			kept := min(old, h.size)
			expect(len(b) == h.size && h.Starts(b[:kept]) && IsZero(b[kept:]), "an account's Realloc from %d to %d bytes has wrong contents", old, h.size)
			h.Payload = Fill(b, f.m.seed())
		}
	case by > 0:
		f.grew(h, by, h.reservation.TryGrow(int64(by)))
	default:
		expectError(h.reservation.Shrink(int64(h.size+1)), offheap.ErrSize)
		f.grew(h, by, h.reservation.Shrink(int64(-by)))
	}
}

// freeAsAnother frees h's block through a, or through the heap if it is a's.
func (f *family) freeAsAnother(h *holding, a *member) {
	var other offheap.Allocator = a.Account
	if a == h.of {
		other = f.m.allocator(h.size)
	}
	f.m.refused(other.Free(h.Data), offheap.ErrInvalidFree)
	f.check()
}

func (f *family) release(h *holding) {
	if h.reservation != nil {
		h.reservation.Release()
	}
	f.grew(h, -h.size, h.of.Free(h.Data))
	f.holdings = slices.DeleteFunc(f.holdings, func(other *holding) bool { return other == h })
}

func (f *family) close(a *member) {
	if a.want.Used > 0 || slices.ContainsFunc(f.members, func(x *member) bool { return x.parent == a }) {
		f.m.refused(a.Close(), offheap.ErrLeaked)
		return
	}
	must(a.Close())
	_, err := a.Alloc(1) //offheapvet:ignore it is refused
	expectError(err, offheap.ErrClosed)
	f.members = slices.DeleteFunc(f.members, func(other *member) bool { return other == a })
}

func (f *family) free(op) {
	for len(f.holdings) > 0 {
		f.release(f.holdings[0])
	}
	for f.check(); len(f.members) > 0; {
		f.close(f.members[len(f.members)-1])
	}
}
