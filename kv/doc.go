// Package kv is a concurrent cache of byte values that lives off heap, under a cap
// that covers all of its memory.
//
// Entries may have any mix of sizes and each its own time to live. Eviction follows
// S3-FIFO, so a scan does not push out what is in use. Reads and writes make no Go
// allocation, and the collector has no entry to visit.
//
// # How it works
//
// A key's hash picks a shard, which has a lock, an index and a log. The log is made
// of segments, which are blocks of the heap, and an entry is a record in a segment.
// A large record has a segment to itself. The index maps a hash to a record's place,
// so a read touches one line of the index and then the record.
//
// Each segment is in one of two queues. A new key starts on probation, and moves to
// the protected queue if it is used there, or if it comes back while the index still
// holds its ghost. All shards share one budget. When that is nearly spent, each write
// advances a hand through the oldest segment of any shard by a few records: those in
// use are copied to the protected queue's end, and the rest are evicted.
//
// A janitor, which runs only when it has work, removes expired records and compacts
// segments that are largely dead.
package kv
