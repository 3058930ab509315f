// Package store holds entries of bytes off heap under a cap, for readers that take no lock.
// It never drops an entry by itself: a [Policy] says how to make room.
//
// # Terms
//
// A key's hash picks a shard, which has a lock for writers, an index and a log. The log is
// made of segments, which are blocks of the heap, and an entry is a record in a segment.
// A large record has a segment to itself. The index maps a hash to a record's place.
//
// Records are appended and never changed, so a reader needs only to know that its segment
// will not be freed. Package hazard sees to that. A record that is replaced or removed is
// dead, and a segment is freed when all of its records are. Compaction brings that about
// by moving the live ones.
//
// A segment is open while it takes appends, and is then sealed and joins one of two queues,
// which a policy uses to tell old entries from new.
//
// # Locks
//
// The order is: the crowd's, the right to make [Room], a shard's. No function of a user is
// called with any of them held, not even the heap's OnFault. So whoever has changed the
// store calls [Store.Settle] afterwards.
package store
