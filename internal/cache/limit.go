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

// usualLimit is what the bin of a small class may grow to without having shown that it pays.
func usualLimit(c depot.Class) int { return 2 * c.BatchLen() }

// Missed records that the bin of class c was empty, and returns how many blocks to
// fetch. If that is one, it need not pass through the bin.
func (l *Local) Missed(c depot.Class) (want int) {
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
	if earned > 0 && l.passing == 0 {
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

// MakeRoom tries to make room in the bin of small class c, if that is full. It may move
// the oldest blocks to buf, which holds MaxBatch, and returns those.
func (l *Local) MakeRoom(c depot.Class, buf []uintptr) (batch []uintptr) {
	if c >= depot.FirstBuffer && l.buffers == nil {
		l.buffers = new(bufferState)
	}
	b := l.Bin(c)
	if b.HasRoom() || l.raise(c, b, min(max(2*b.limit(), 2), usualLimit(c))) {
		return nil
	}
	batch = buf[:copy(buf, b.blocks()[:(b.len()+1)/2])]
	b.dropOldest(len(batch))
	l.noteOverflow(b, max(len(batch), 1))
	return batch
}

// A Sink takes blocks that leave a cache. It must not keep the slice.
type Sink func(c depot.Class, blocks []uintptr)

// Flush empties every bin and the relay, and takes their limits back to zero.
func (l *Local) Flush(sink Sink) {
	for c, b := range l.bins() {
		l.lower(c, b, 0, b.len(), sink)
	}
	l.drainRelay(sink)
}

// Forget drops the blocks of small class c, for a repair that finds them by their headers.
func (l *Local) Forget(c depot.Class) {
	b := l.Bin(c)
	b.dropOldest(b.len())
}

// raise sets a higher limit, if the budget allows, and reports whether it did.
func (l *Local) raise(c depot.Class, b *Bin, limit int) bool {
	limit = min(limit, maxLimit)
	cost := int64(limit-b.limit()) * l.set.BlockSize(c)
	if cost <= 0 || !l.charge(cost) {
		return false
	}
	b.setLimit(limit)
	return true
}

// lower gives the n oldest blocks to sink, and sets a limit that is no higher.
func (l *Local) lower(c depot.Class, b *Bin, limit, n int, sink Sink) {
	if n > 0 {
		sink(c, b.blocks()[:n])
		b.dropOldest(n)
	}
	l.refund(int64(b.limit()-limit) * l.set.BlockSize(c))
	b.setLimit(limit)
	b.overflowed, b.batch = 0, 0
}
