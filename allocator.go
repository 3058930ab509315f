package offheap

// An Allocator hands out blocks of memory. [*Heap], [*Cache], [*Account] and
// *arena.Arena are Allocators, and typed values and containers work on any of them.
//
// A block of n bytes has len == cap == n and is 16-byte aligned. It stays valid, at
// the same address, until it is freed, even if nothing points to it.
type Allocator interface {
	// Alloc returns n zeroed bytes.
	Alloc(n int) ([]byte, error)
	// AllocRaw returns n bytes that may hold anything.
	AllocRaw(n int) ([]byte, error)
	// Free gives back the block that starts at b's first byte.
	Free(b []byte) error
}
