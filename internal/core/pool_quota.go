package core

import (
	"slices"
	"sync/atomic"
)

// A quota counts the objects of a pool with a capacity, exactly, and yet in steady use
// no two processors write the same memory.
//
// A Get needs a permit, and a Put returns one to its processor's tray. A Get looks in
// its own tray, then in the others, and only if all were empty at one instant makes a
// new permit. So the number of permits is the most objects that were ever out.
//
//	objects out = permits - the sum of (gives - takes) over the trays
type quota struct {
	capacity int64
	trays    atomic.Pointer[[]*tray] // replaced by addTrays, never changed in place
	_        [64]byte
	permits  atomic.Int64
}

// A tray holds gives - takes permits. Both counts only grow.
type tray struct {
	gives, takes atomic.Int64
	_            [112]byte // off its neighbours' cache lines
}

// tryTake takes a permit, unless the tray has none or another call takes one first.
func (t *tray) tryTake() bool {
	takes := t.takes.Load()
	return takes != t.gives.Load() && t.takes.CompareAndSwap(takes, takes+1)
}

// addTrays makes sure that there are n trays. It must not run beside take or out.
func (q *quota) addTrays(n int) {
	var trays []*tray
	if old := q.trays.Load(); old != nil {
		trays = slices.Clone(*old)
	}
	for len(trays) < n {
		trays = append(trays, new(tray))
	}
	q.trays.Store(&trays)
}

func (q *quota) tray(i int) *tray {
	trays := *q.trays.Load()
	return trays[i%len(trays)]
}

// take gets a permit, starting at tray first, unless the capacity is out. It also says
// whether it made the permit.
func (q *quota) take(first int) (ok, fresh bool) {
	for {
		for i := range *q.trays.Load() {
			if q.tray(first + i).tryTake() {
				return true, false
			}
		}
		permits := q.permits.Load()
		switch {
		case q.spare() > 0 || q.permits.Load() != permits:
		case permits == q.capacity:
			return false, false
		case q.permits.CompareAndSwap(permits, permits+1):
			return true, true
		}
	}
}

// spare returns no less than the permits that were in the trays at the instant between
// its two loops, since by then the takes were no lower, and the gives no higher.
func (q *quota) spare() (n int64) {
	trays := *q.trays.Load()
	for _, t := range trays {
		n -= t.takes.Load()
	}
	for _, t := range trays {
		n += t.gives.Load()
	}
	return n
}

// out returns the objects that are out. It is exact if no call is taking a permit.
func (q *quota) out() int64 { return max(q.permits.Load()-q.spare(), 0) }
