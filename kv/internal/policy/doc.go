// Package policy makes a cache of a store. It decides what to evict, removes what has
// expired, and tells the user of both.
//
// # Eviction
//
// Room comes from expired entries first, then from dead records, and only then from evicting.
//
// A new key is on probation in the store's Young queue. If it is used there it moves to the
// Old queue, where each time that it comes round it spends one of its uses, or goes. That
// is S3-FIFO, with three additions:
//
//   - Until the cache is first full, entries leave probation without having been used. So a
//     loop over more keys than fit keeps its first part.
//   - An evicted key leaves a ghost. If it comes back sooner than the Old queue takes to go
//     round, it counts as used. A key of a loop does not, and so displaces no other, as in LIRS.
//   - The share for probation, the window, follows the ghosts that readers miss, as in ARC.
//     It grows if a longer probation would have made hits of them, and shrinks if a longer
//     Old queue would.
//
// Time is counted in caps: one has passed when as many bytes of new keys have been written
// as the cache holds.
//
// # Expiry
//
// Readers ignore an expired entry. A janitor, which runs only when it has work, removes
// such entries and returns their memory.
package policy
