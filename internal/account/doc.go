// Package account is the engine of offheap.Account, which documents what each call promises.
//
// An account keeps no memory. It is a [core.Tenant], whose blocks nobody else can free, and a
// [quota.Counter] of bytes in a tree of counters. Bytes are counted before they are allocated and
// until they have been freed, so an account whose count is 0 can close.
//
// # Paths
//
//  1. A fast path takes a block from the heap's cache and bytes from the counter's shard, under one
//     pin. They are generated with the heap's, by go generate in package core.
//  2. Any other request takes its bytes in take.go, and then its block in blocks.go. If some account
//     has no room, the callbacks under that one are asked to give way, and the room is kept: see kept.go.
//  3. A request that may wait joins a line, in wait.go. While anyone waits for an account, the shards
//     under it are shut, so that each free there takes a slow path and serves the line.
//
// # Locks
//
// An account without a parent, with all under it, is a family, and has one lock. That comes before the
// counters' lock. No callback, and no call of the heap, is made with it held.
package account
