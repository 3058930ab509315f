package pool

import (
	"fmt"
	"slices"
	"sync"
	"unsafe"

	"github.com/offheap/offheap/debug"
)

// Hooks is offheap.PoolHooks, for untyped objects.
type Hooks struct {
	Construct func(unsafe.Pointer) error
	Destroy   func(unsafe.Pointer)
}

// hookedObjects are the objects that a pool's hooks are running on. A Put of one of
// them is refused: from Destroy it would never end, and from Construct it would free
// what Get is about to return.
type hookedObjects [16]hookedShard

type hookedShard struct {
	mu    sync.Mutex
	addrs []uintptr
	_     [32]byte // to a cache line
}

func (h *hookedObjects) shard(addr uintptr) *hookedShard {
	return &h[uint64(addr)*0x9e3779b97f4a7c15>>60]
}

// add reports false if addr is there already.
func (h *hookedObjects) add(addr uintptr) bool {
	s := h.shard(addr)
	s.mu.Lock()
	defer s.mu.Unlock()
	if slices.Contains(s.addrs, addr) {
		return false
	}
	s.addrs = append(s.addrs, addr)
	return true
}

func (h *hookedObjects) remove(addr uintptr) {
	s := h.shard(addr)
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.Index(s.addrs, addr)
	s.addrs = slices.Delete(s.addrs, i, i+1)
}

func inHookReport(addr uintptr, size int) *debug.Report {
	return &debug.Report{Kind: debug.DoubleFree, Addr: addr, Size: size, Detail: fmt.Sprintf(
		"the object at %#x was put back while one of its pool's hooks was running on it; a hook must leave that to the pool", addr)}
}
