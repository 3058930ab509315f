package depot

import "github.com/offheap/offheap/header"

// Counts tallies blocks that users took and gave back.
type Counts struct {
	Allocs, Frees int64 // they only grow
	Moved         int64 // live blocks that came with no allocation in this class, as by a resize, less those that left so
}

// Live returns how many more were taken than given back. For one cache it may
// be negative.
func (c Counts) Live() int64 { return c.Allocs - c.Frees + c.Moved }

// Plus returns the sum.
func (c Counts) Plus(d Counts) Counts {
	return Counts{c.Allocs + d.Allocs, c.Frees + d.Frees, c.Moved + d.Moved}
}

// A Tally is Counts with the live bytes.
type Tally struct {
	Counts
	Bytes int64
}

// count records n bytes allocated, or -n freed.
func (t *Tally) count(n int) {
	if n > 0 {
		t.Allocs++
	} else {
		t.Frees++
	}
	t.Bytes += int64(n)
}

func (t *Tally) add(more Tally) { *t = Tally{t.Plus(more.Counts), t.Bytes + more.Bytes} }

// Stats describes a Depot.
type Stats struct {
	Mapped   Tally // blocks that passed through no cache, or one that is gone
	Visits   int64 // calls of users that came to the depot
	Peak     int64 // most blocks that were live or cached at once
	External Tally // blocks that are not the depot's own; see CountExternal
	Largest  int   // largest request, in a huge class
	Usable   int64 // blocks in its spans, less the hidden and the retired free ones
	Sparse   int64 // bytes of its slabs that are under half full
	Failed   int64
}

// add adds the calls that a tray served. They are visits, since each writes to something
// that is shared: a slab's record, or the table of fallback blocks.
func (s *Stats) add(t *tray) {
	s.Mapped.add(t.mapped)
	s.External.add(t.external)
	s.Visits += t.mapped.Allocs + t.mapped.Frees + t.external.Allocs + t.external.Frees
}

// Stats returns the depot's counts now.
func (d *Depot) Stats() Stats {
	d.mu.Lock()
	defer d.mu.Unlock()
	s := d.stats
	d.withTrays(s.add)
	s.Usable, s.Sparse, s.Failed = d.blocks-d.hidden-d.retiredFree, d.open.sparse, d.failed.Load()
	return s
}

// CountExternal records n bytes allocated, or -n freed, in a block of this class's
// size that is not the depot's: one on the Go heap, or one in a debug wrapping.
func (d *Depot) CountExternal(n int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.stats.Visits++
	d.stats.External.count(n)
	d.notePeak(n)
}

// ResizeExternal records that such a block grew by delta bytes.
func (d *Depot) ResizeExternal(delta int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.stats.External.Bytes += int64(delta)
}

// CountFailed records a request that found no memory.
func (d *Depot) CountFailed() { d.failed.Add(1) }

// Inherit takes over the counts of a cache that is going away.
func (d *Depot) Inherit(c Counts) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.stats.Mapped.Counts = d.stats.Mapped.Plus(c)
}

// count records that a block of n bytes went out, or one of -n came back.
func (d *Depot) count(n int, s header.State) {
	switch {
	case s != Hidden:
		d.stats.Visits++
		d.stats.Mapped.count(n)
		d.notePeak(n)
	case n > 0:
		d.hidden++
	default:
		d.hidden--
	}
}

// inUse returns the blocks that are live or cached.
func (d *Depot) inUse() int64 { return d.out - d.hidden - d.retiredFree + d.stats.External.Live() }

// notePeak writes only what changes, so that cache lines stay shared.
func (d *Depot) notePeak(request int) {
	if n := d.inUse(); n > d.stats.Peak {
		d.stats.Peak = n
	}
	if request > d.stats.Largest {
		d.stats.Largest = request
	}
}
