// Package kv is a concurrent cache of byte values that lives off heap, under a cap
// that covers all of its memory.
//
// Entries may have any mix of sizes, and each its own time to live. Reads take no lock, so
// they get faster with each core. Eviction adapts to the work, and a scan does not push out
// what is in use. Reads and writes make no Go allocation, and the collector has no entry
// to visit.
package kv
