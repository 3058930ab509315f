package cache

// Where some goroutines allocate and others free, and they change processors, a cache
// overflows and runs empty in turn, as it does in bursts. But growing would be no cure, and
// would only spread the work over more memory. What gives it away is that more comes to the
// cache, between two misses, than the whole heap held: blocks are passing through.

// passingOverflows is how many overflows it takes to forget that.
const passingOverflows = 4096

// A flow tells whether blocks pass through a cache.
type flow struct {
	leastLive int64 // what the cache's live bytes would be if all that the heap held at its last miss came to it
	passing   int   // overflows until it no longer counts as so
}

func (l *Local) liveBytes() int64 { return l.granted - l.untilSample - l.freed }

// markFlow starts a new count of what comes to l, for which the heap may be about to take
// so many more bytes.
func (l *Local) markFlow(more int64) { l.leastLive = l.liveBytes() - l.set.cfg.Pages.Held() - more }

// noteOverflow reports whether blocks pass through l. So many bytes came to it, and will
// leave without being counted as freed there.
func (l *Local) noteOverflow(bypassed int64) (passing bool) {
	if l.leastLive += bypassed; l.liveBytes() < l.leastLive {
		l.passing = passingOverflows
	} else if l.passing > 0 {
		l.passing--
	}
	return l.passing > 0
}
