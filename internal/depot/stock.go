package depot

import (
	"errors"
	"slices"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/pages"
)

// The stock is free blocks that pass from one cache to another without their headers
// being touched. They keep their slabs from emptying, so the stock is small, unless
// blocks that it had no room for were soon wanted again.
const (
	stockBatches  = 4 // the usual size, in BatchLens
	maxBonus      = 32 << 10
	maxBonusBytes = 16 << 20

	// drainStep bounds the blocks that go back to their slabs while mu is held.
	drainStep = 1024
)

// Take fills the front of buf with at least one free block of a small class, for a
// cache, and returns that part. The last is the best to use first.
func (d *Depot) Take(buf []uintptr) (batch []uintptr, err error) {
	d.mu.Lock()
	defer d.unlock()
	d.stats.Visits++
	if len(d.stock) > 0 {
		batch = buf[:copy(buf, d.unstock(len(buf)))]
	} else {
		// Where the class is at its peak, batches are small, so as not to raise it much.
		want := max(d.stats.Peak-d.inUse(), d.inUse()/16, int64(d.class.MinBatch()))
		if batch, err = d.gather(buf[:min(want, int64(len(buf)))]); err != nil {
			return nil, err
		}
		earned := min(d.overflowed, len(batch))
		d.overflowed -= earned
		d.stockBonus = min(d.stockBonus+earned, maxBonus, maxBonusBytes/d.stride)
	}
	d.out += int64(len(batch))
	d.notePeak(0)
	return batch, nil
}

// Give takes free blocks of a small class that a cache has no room for.
func (d *Depot) Give(batch []uintptr) error {
	if len(batch) == 0 {
		return nil
	}
	d.mu.Lock()
	defer d.unlock()
	d.stats.Visits++
	room := max(d.usualStock()+d.stockBonus-len(d.stock), 0)
	extra := max(len(batch)-room, 0)
	d.stock = append(d.stock, batch[extra:]...)
	d.out -= int64(len(batch) - extra)
	d.overflowed = min(d.overflowed+extra, maxBonus)
	return d.shelveAll(batch[:extra])
}

// Return takes what a cache does not need, of any class, and passes it on at once to
// the slabs or the page heap. A run is given by its pages.Ref.
func (d *Depot) Return(blocks []uintptr) error {
	d.mu.Lock()
	defer d.unlock()
	if !d.class.Small() {
		for _, ref := range blocks {
			d.shelveRun(pages.Ref(ref).Span())
		}
		return nil
	}
	return d.shelveAll(blocks)
}

// Flush empties the stock and the trays, so that empty slabs return to the page heap. A stock that
// keeps being emptied before it is needed shrinks.
func (d *Depot) Flush() (err error) {
	d.mu.Lock()
	defer d.unlock()
	d.collect()
	for left := len(d.stock); left > 0; left -= drainStep {
		err = errors.Join(err, d.drain(drainStep))
		d.unlock()
		d.mu.Lock()
	}
	d.overflowed = 0
	if d.stockBonus -= (d.stockBonus + 7) / 8; len(d.stock) == 0 && cap(d.stock) > 2*(d.usualStock()+d.stockBonus) {
		d.stock = nil
	}
	return err
}

// Thin takes a step toward the stock's usual size. It suits a heap that has had to
// grow, perhaps while the stock held what another class could have used.
func (d *Depot) Thin() error {
	d.mu.Lock()
	defer d.unlock()
	return d.drain(min(max(len(d.stock)-d.usualStock(), 0), drainStep))
}

func (d *Depot) usualStock() int { return stockBatches * d.class.BatchLen() }

// drain sends up to n blocks from the stock to their slabs.
func (d *Depot) drain(n int) error {
	blocks := d.unstock(n)
	d.out += int64(len(blocks))
	return d.shelveAll(blocks)
}

// unstock takes up to n blocks off the stock. They are valid until it next grows.
func (d *Depot) unstock(n int) []uintptr {
	rest := max(len(d.stock)-n, 0)
	blocks := slices.Clip(d.stock[rest:])
	d.stock = d.stock[:rest]
	return blocks
}

// Warm has the CPU fetch the headers of a batch. Together that takes little longer than
// it would take for one, as the block is handed out.
func Warm(batch []uintptr) {
	for _, addr := range batch {
		mem.Prefetch(addr-header.Size, 1)
	}
}
