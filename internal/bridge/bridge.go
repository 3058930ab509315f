// Package bridge leads from package offheap's types to their engines, for the packages
// that need more than its API. Exported methods for that would be permanent.
package bridge

import (
	"unsafe"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/account"
	"github.com/offheap/offheap/internal/core"
)

// The conversions here are sound because a Heap, a Cache or an Account is nothing but a
// pointer to its engine. These fail to compile if one grows.
var (
	_ [unsafe.Sizeof(offheap.Heap{})]byte    = [unsafe.Sizeof(uintptr(0))]byte{}
	_ [unsafe.Sizeof(offheap.Cache{})]byte   = [unsafe.Sizeof(uintptr(0))]byte{}
	_ [unsafe.Sizeof(offheap.Account{})]byte = [unsafe.Sizeof(uintptr(0))]byte{}
)

// Account returns the engine of a.
func Account(a *offheap.Account) *account.Account { return *(**account.Account)(unsafe.Pointer(a)) }

// Heap returns the engine of h.
func Heap(h *offheap.Heap) *core.Heap { return *(**core.Heap)(unsafe.Pointer(h)) }

// HeapOf returns the engine behind a Heap or a Cache, and for other allocators nil.
func HeapOf(a offheap.Allocator) *core.Heap {
	switch a := a.(type) {
	case *offheap.Heap:
		return Heap(a)
	case *offheap.Cache:
		return (*(**core.Cache)(unsafe.Pointer(a))).Heap()
	default:
		return nil
	}
}

// Wrap is the inverse of Heap.
func Wrap(engine *core.Heap) *offheap.Heap {
	h := new(offheap.Heap)
	*(**core.Heap)(unsafe.Pointer(h)) = engine
	return h
}
