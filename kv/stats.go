package kv

import "fmt"

// Stats describes a cache. The figures are exact when no other call is running.
type Stats struct {
	Entries   int64 // the same as Len
	LiveBytes int64 // their keys and values, plus 8 or 16 bytes for each entry
	Bytes     int64 // all that counts against MaxBytes
	MaxBytes  int64 // as configured, or the heap's or the account's limit if that is less

	// These count from New, and Clear does not reset them.
	Hits, Misses int64 // calls of Get, View and GetOrLoad
	Evictions    int64 // entries removed to make room
	Expirations  int64 // entries removed because their TTL ran out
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

// Len returns the number of entries, including any that have expired but are not yet removed.
func (c *Cache) Len() int { return int(c.Stats().Entries) }

// String returns a short summary, so that it is safe to print or log a cache that is in use.
func (c *Cache) String() string {
	s := c.Stats()
	return fmt.Sprintf("kv.Cache(%d entries in %d of %d bytes)", s.Entries, s.Bytes, s.MaxBytes)
}
