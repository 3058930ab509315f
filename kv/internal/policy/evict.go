package policy

import (
	"math"

	"github.com/offheap/offheap/kv/internal/store"
)

const evict = store.Evict

var (
	// An entry that leaves probation has yet to prove itself again, unless it was much used.
	youngRule     = store.Rule{evict, 0, 0, 1}
	oldRule       = store.Rule{evict, 0, 1, 2}
	desperateRule = store.Rule{evict, evict, evict, evict}
)

// maxSweeps is how many segments in a row are searched for expired entries without freeing
// one. Each may have only one such entry.
const maxSweeps = 8

// eviction is what the policy has learnt.
type eviction struct {
	window   window
	sweeps   int     // see maxSweeps
	meanSize float64 // of the records that were evicted lately
	oldInUse float64 // the share of the Old queue that was found in use lately
	distance float64 // the mean time from write to miss, of the keys that pulled the window open lately

	// The ghosts are sized for the least meanSize within their history. Otherwise the large
	// entries that go to make room for small ones would take the small ones' ghosts with them.
	leastSize, leastAt float64

	written  int64   // the store's clock, when time was last brought up to date
	time     float64 // in caps
	oldTime  float64 // caps that have been evicted from the Old queue
	learntAt float64 // the time at which the window last learnt
}

func newEviction(written int64) eviction {
	return eviction{window: firstWindow, oldInUse: 1, written: written}
}

// MakeRoom implements [store.Policy].
func (p *Policy) MakeRoom(r store.Room, urgency store.Urgency) bool {
	if p.Store.Closed() {
		return false
	}
	now := p.Now()
	if progress, done := p.reclaim(r, now, urgency); done {
		return progress
	}
	q, ok := p.victim(r)
	if !ok {
		return r.SealAll() || p.ghosts.resize(r, 0)
	}
	p.evicting.Store(true)
	p.spillAt.Store(math.MaxInt64)
	p.learn(r)

	rule := youngRule
	if urgency == store.Desperate {
		rule = desperateRule
	} else if q == store.Old {
		rule = oldRule
	}
	p.remember(r, q, r.Sift(q, store.Old, rule, now))
	return true
}

// reclaim takes a step that loses nothing live, if there is one. Otherwise it is not done.
func (p *Policy) reclaim(r store.Room, now store.Instant, urgency store.Urgency) (progress, done bool) {
	outcome := r.Compact(urgency >= store.Firm)
	if queued := p.queued(); outcome == store.Needless && p.sweeps < maxSweeps && r.Expire(now) {
		if p.sweeps++; p.queued() < queued {
			p.sweeps = 0
		}
		return true, true
	}
	p.sweeps = 0
	return outcome == store.Progress, outcome != store.Needless
}

// queued returns the bytes of both queues.
func (p *Policy) queued() int64 { return p.Store.Queued(store.Young) + p.Store.Queued(store.Old) }

// caps returns n bytes as a share of the cap.
func (p *Policy) caps(n int64) float64 { return float64(n) / float64(max(p.Store.Ceiling(), 1)) }

// lap returns how long the Old queue's oldest segment has been in it.
func (p *Policy) lap(r store.Room) float64 {
	if stamp, ok := r.Oldest(store.Old); ok {
		return p.caps(r.Clock() - stamp)
	}
	return math.Inf(1)
}

// victim returns the queue to evict from. It goes by what was written after the oldest
// segment on probation, so that a large entry does not fill the window by itself.
func (p *Policy) victim(r store.Room) (_ store.Queue, ok bool) {
	if _, ok := r.Oldest(store.Old); !ok {
		_, ok = r.Oldest(store.Young)
		return store.Young, ok
	}
	behind := window(p.caps(r.Behind(store.Young)))
	// For the sake of the window alone, an Old queue that is of use goes round no faster than
	// the missed keys come back. In a loop it would take uses away sooner than they are renewed.
	if behind >= p.window || behind >= minWindow && p.oldIsOfUse() && p.lap(r) < 1.25*p.distance {
		return store.Young, true
	}
	return store.Old, true
}

func (p *Policy) oldIsOfUse() bool { return p.oldInUse > 1.0/8 }

// spill ends the probation of a segment, in a cache that has always had room.
func (p *Policy) spill(r store.Room) {
	if p.evicting.Load() {
		return
	}
	young := p.Store.Queued(store.Young)
	share := int64(float64(p.window) * float64(p.queued()))
	if r.Behind(store.Young) > share {
		r.Requeue(store.Young, store.Old)
		young = share
	}
	p.spillAt.Store(young)
}

// learn brings the time up to date, and moves the window by the misses since it last did.
func (p *Policy) learn(r store.Room) {
	written := r.Clock()
	p.time, p.written = p.time+p.caps(written-p.written), written
	young := p.caps(p.Store.Queued(store.Young))
	soon := history
	if p.oldIsOfUse() {
		soon = min(p.lap(r)-young, history)
	}
	p.ghosts.setTime(p.time, soon)

	const least, most = 1.0 / 256, 1.0 / 16
	if elapsed := p.time - p.learntAt; elapsed >= least {
		p.learntAt = p.time
		p.window = p.window.moved(min(elapsed, most) * p.misses.mean(func(h store.Hash) float64 {
			switch g, ok := p.ghosts.find(h); {
			case !ok:
				return 0
			case g.wasOld():
				return oldGhostPull(g.age(p.oldTime))
			default:
				age := g.age(p.time)
				pull := youngGhostPull(age, young)
				p.distance += pull / 32 * (age + young - p.distance)
				return pull
			}
		}))
	}
}

// remember notes what was sifted from q.
func (p *Policy) remember(r store.Room, q store.Queue, s store.Sifted) {
	time := p.time
	if q == store.Old {
		p.window = p.window.moved(usedOldPull * p.caps(s.KeptBytes))
		p.oldTime += p.caps(s.EvictedBytes)
		time = p.oldTime
		const memory = 1.0 / 32 // caps
		sifted := p.caps(s.KeptBytes + s.EvictedBytes)
		p.oldInUse = (p.oldInUse*memory + p.caps(s.KeptBytes)) / (memory + sifted)
	}
	if n := float64(len(s.Evicted)); n > 0 {
		weight := n / (n + 64)
		if p.meanSize == 0 {
			weight = 1
		}
		p.meanSize += weight * (float64(s.EvictedBytes)/n - p.meanSize)
		if p.leastSize == 0 || p.meanSize <= p.leastSize || p.time-p.leastAt > history {
			p.leastSize, p.leastAt = p.meanSize, p.time
		}
		p.ghosts.resize(r, ghostPagesFor(p.Store.Ceiling(), p.leastSize))
		p.ghosts.add(s.Evicted, q == store.Old, time)
	}
}

// Uses implements [store.Policy].
func (p *Policy) Uses(h store.Hash) int {
	if p.ghosts.cameBackSoon(h) {
		return 1
	}
	return 0
}

// hasEmptied reports whether a cache that was full has so little left that it should start afresh.
func (p *Policy) hasEmptied() bool {
	return p.evicting.Load() && p.queued() < p.Store.Ceiling()/8
}

// reset makes the policy as it was before the cache was first full. It takes the Room.
func (p *Policy) reset() {
	r := p.Store.LockRoom()
	defer r.Unlock()
	p.ghosts.resize(r, 0)
	p.eviction = newEviction(r.Clock())
	p.evicting.Store(false)
	p.spillAt.Store(0)
}
