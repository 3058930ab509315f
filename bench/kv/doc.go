// Package kv measures offheap's kv beside bigcache, freecache, fastcache, otter and xsync.
// It has benchmarks only; docs/kv.md has the results, and ../cmd/report records most of them.
//
// Each benchmark runs all the contenders, so that their figures come from one run. Give it
// -benchtime 1x.
package kv
