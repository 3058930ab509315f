package cache

import (
	"github.com/offheap/offheap/internal/depot"
)

// This file decides how much each bin holds, and how much it trades at a time.

const (
	// MaxBatch is the most blocks that pass between a cache and a depot at once.
	MaxBatch = 256

	maxLimit = 2 * MaxBatch
)

// usualLimit is what a bin may grow to without having shown that it pays. A run is
// too large to keep on trust.
func usualLimit(c depot.Class) int {
	if c.Small() {
		return 2 * c.BatchLen()
	}
	return 0
}

// Missed records that the bin of class c was empty, and returns how many blocks to
// fetch. If that is one, it need not pass through the bin. The class has about so many
// blocks live or cached.
func (l *Local) Missed(c depot.Class, inUse int64) (want int) {
	l.markFlow()
	b := l.existing(c)
	if b == nil {
		return 1
	}
	want = 1
	if c.Small() {
		// Batches double while blocks only leave, and halve when they also come back.
		if want = int(b.batch) / 2; uint16(b.puts)-b.putsAtRefill < b.batch {
			want = min(2*int(b.batch), MaxBatch)
		}
		want = max(want, c.MinBatch())
	}
	limit, earned := b.limit(), min(int(b.overflowed), want)
	// It is no use to hold more than is live.
	if earned > 0 && l.passing == 0 && int64(limit) < inUse+int64(want)-l.set.heldByProcs(c) {
		b.overflowed -= uint16(earned)
		limit += earned
	}
	if want > 1 {
		limit = max(limit, min(want, usualLimit(c)))
	}
	l.raise(c, b, limit)
	want = min(want, max(b.limit(), 1))
	b.batch, b.putsAtRefill = uint16(want), uint16(b.puts)
	return want
}

// Stock adds as many blocks from the end of batch as fit, and returns the others.
func (l *Local) Stock(c depot.Class, batch []uintptr) (rest []uintptr) {
	b := l.Bin(c)
	cut := max(len(batch)-(b.limit()-b.len()), 0)
	b.add(batch[cut:])
	b.batch = uint16(len(batch) - cut) // the depot may have given less than was wanted
	return batch[:cut]
}

// MakeRoom tries to make room in the bin of class c, if that is full. It may move the
// oldest blocks to buf, which holds MaxBatch, and returns those.
func (l *Local) MakeRoom(c depot.Class, buf []uintptr) (batch []uintptr) {
	if c >= depot.FirstBuffer && l.buffers == nil {
		l.buffers = new(bufferState)
	}
	b := l.existing(c)
	if b.HasRoom() || l.raise(c, b, min(max(2*b.limit(), 2), usualLimit(c))) {
		return nil
	}
	var bypassed int64 // a run goes past a full bin
	if !c.Small() {
		bypassed = l.set.BlockSize(c)
	}
	passing := l.noteOverflow(bypassed)
	if c.Small() || passing {
		batch = buf[:copy(buf, b.blocks()[:(b.len()+1)/2])]
		b.dropOldest(len(batch))
	}
	if passing {
		l.lower(c, b, min(b.limit(), max(b.len(), usualLimit(c))), 0, nil)
	} else {
		b.overflowed = uint16(min(int(b.overflowed)+max(len(batch), 1), maxLimit))
	}
	return batch
}

// A Sink takes blocks that leave a cache. It must not keep the slice.
type Sink func(c depot.Class, blocks []uintptr)

// Flush empties every bin, and takes its limit back to zero.
func (l *Local) Flush(sink Sink) {
	for c, b := range l.bins() {
		l.lower(c, b, 0, b.len(), sink)
	}
}

// Forget drops the blocks of small class c, for a repair that finds them by their headers.
func (l *Local) Forget(c depot.Class) {
	b := l.Bin(c)
	b.dropOldest(b.len())
}

// scavenge takes out the blocks that have not been needed since the last call. If
// halve is set, it also halves the limits.
func (l *Local) scavenge(halve bool, sink Sink) {
	for c, b := range l.bins() {
		limit := b.limit() - b.unused()
		switch {
		case b.batch == 0 && b.putsAtRefill == uint16(b.puts) && b.unused() == b.len(): // it has had no call
			limit = 0
		case halve:
			limit /= 2
		}
		l.lower(c, b, limit, max(b.unused(), b.len()-limit), sink)
		b.floor, b.batch, b.putsAtRefill = b.top, 0, uint16(b.puts)
	}
}

// raise sets a higher limit, if the budget allows, and reports whether it did.
func (l *Local) raise(c depot.Class, b *Bin, limit int) bool {
	limit = min(limit, maxLimit)
	cost := int64(limit-b.limit()) * l.set.BlockSize(c)
	if cost <= 0 || !l.set.budget.charge(cost) {
		return false
	}
	l.charged += cost
	b.setLimit(limit)
	return true
}

// lower gives the n oldest blocks to sink, and sets a limit that is no higher.
func (l *Local) lower(c depot.Class, b *Bin, limit, n int, sink Sink) {
	if n > 0 {
		sink(c, b.blocks()[:n])
		b.dropOldest(n)
	}
	if refund := int64(b.limit()-limit) * l.set.BlockSize(c); refund > 0 {
		l.charged -= refund
		l.set.budget.used.Add(-refund)
	}
	b.setLimit(limit)
	b.overflowed, b.batch = 0, 0
}
