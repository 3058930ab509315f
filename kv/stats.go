package kv

import "fmt"

// Stats describes a cache. The figures are exact once its callers are quiet.
type Stats struct {
	Entries   int64 // as Len
	LiveBytes int64 // of their keys and values, with 8 or 16 more for each
	Bytes     int64 // all that counts against MaxBytes
	MaxBytes  int64 // as configured, or the heap's Limit if that is less

	// These count from New, and Clear does not reset them.
	Hits, Misses int64 // calls of Get, View and GetOrLoad
	Evictions    int64 // entries removed to make room
	Expirations  int64 // entries removed because their time was up
	Loads        int64 // calls of a Loader that have ended
	LoadErrors   int64 // those of Loads that failed or panicked
}

// Stats returns the cache's statistics, also after Close.
func (c *Cache) Stats() Stats {
	stats := Stats{
		Bytes:      c.budget.used.Load() + c.maxBytes - c.budget.capacity,
		MaxBytes:   c.maxBytes,
		LoadErrors: c.loadErrors.Load(),
		Loads:      c.loads.Load(),
	}
	for i := range c.shards {
		s := &c.shards[i]
		s.mu.Lock()
		stats.Entries += int64(s.index.count)
		stats.LiveBytes += s.live
		stats.Hits += s.hits
		stats.Misses += s.misses
		stats.Evictions += s.evictions
		stats.Expirations += s.expirations
		s.mu.Unlock()
	}
	return stats
}

// Len returns the number of entries, with any that have expired but are not yet removed.
func (c *Cache) Len() int { return int(c.Stats().Entries) }

// String sums the cache up, so that printing or logging one is safe beside other calls.
func (c *Cache) String() string {
	s := c.Stats()
	return fmt.Sprintf("kv.Cache(%d entries in %d of %d bytes)", s.Entries, s.Bytes, s.MaxBytes)
}
