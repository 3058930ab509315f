package cache

// Where some goroutines allocate and others free, and they change processors, a cache
// overflows and runs empty in turn, as it does in bursts. But larger bins would be no cure, and
// would only strand blocks where they are freed. What gives it away is that more comes to the
// cache, between two misses, than the whole heap held: blocks are passing through.

// passingOverflows is how many overflows it takes to forget that.
const passingOverflows = 4096

// A flow tells whether blocks pass through a cache.
type flow struct {
	liveAtMiss int64 // the cache's live bytes at its last miss
	bypassed   int64 // bytes since then that went past a full bin, and so are not counted as freed there
	mostHeld   int64 // the most that the heap was seen to hold since then
	passing    int   // overflows until it no longer counts as so
}

// markFlow starts a new count of what comes to l.
func (l *Local) markFlow() {
	l.liveAtMiss, l.bypassed, l.mostHeld = l.liveBytes(), 0, l.set.cfg.Pages.Held()
}

// noteOverflow records that b had no room for so many blocks. They earn it a higher limit,
// unless blocks pass through l.
func (l *Local) noteOverflow(b *Bin, blocks int) {
	l.mostHeld = max(l.mostHeld, l.set.cfg.Pages.Held())
	switch {
	case l.liveAtMiss-l.liveBytes()+l.bypassed > l.mostHeld:
		l.passing = passingOverflows
	case l.passing > 0:
		l.passing--
	default:
		b.overflowed = uint16(min(int(b.overflowed)+blocks, maxLimit))
	}
}
