package kv

import "fmt"

// Stats describes a cache. The figures are exact once its callers are quiet.
type Stats struct {
	Entries   int64 // as Len
	LiveBytes int64 // of their keys and values, with 8 or 16 more for each
	Bytes     int64 // all that counts against MaxBytes
	MaxBytes  int64 // as configured, or the heap's or the account's limit if that is less

	// These count from New, and Clear does not reset them.
	Hits, Misses int64 // calls of Get, View and GetOrLoad
	Evictions    int64 // entries removed to make room
	Expirations  int64 // entries removed because their time was up
	Loads        int64 // calls of a Loader that have ended
	LoadErrors   int64 // those of Loads that failed or panicked

	Name string // as configured
}

// Stats returns the cache's statistics, also after Close.
func (c *Cache) Stats() Stats {
	loadErrors, s := c.loads.failed.Load(), c.policy.Store.Stats()
	return Stats{
		Entries: s.Entries, LiveBytes: s.LiveBytes, Bytes: s.Bytes, MaxBytes: s.MaxBytes,
		Hits: s.Hits, Misses: s.Misses, Evictions: s.Evictions, Expirations: s.Expirations,
		Loads: c.loads.ended.Load(), LoadErrors: loadErrors, Name: c.cfg.Name,
	}
}

// Len returns the number of entries, with any that have expired but are not yet removed.
func (c *Cache) Len() int { return int(c.Stats().Entries) }

// String sums the cache up, so that printing or logging one is safe beside other calls.
func (c *Cache) String() string {
	s := c.Stats()
	return fmt.Sprintf("kv.Cache(%d entries in %d of %d bytes)", s.Entries, s.Bytes, s.MaxBytes)
}
