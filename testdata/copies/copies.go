// Package copies copies each type that must not be, for go vet to find.
package copies

import "github.com/offheap/offheap"

func heap(offheap.Heap)                 {}
func cache(offheap.Cache)               {}
func pool(offheap.Pool[int])            {}
func poolCache(offheap.PoolCache[int])  {}
func owned(offheap.Owned[int])          {}
func shared(offheap.Shared[int])        {}
func sharedBuffer(offheap.SharedBuffer) {}
func budget(offheap.Budget)             {}
