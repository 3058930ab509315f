//go:build purego

package proc

import (
	"sync"
	"unsafe"
)

const shardBits = 4

// shards stand in for processors.
var shards [1 << shardBits]struct {
	sync.Mutex
	_ [120]byte // a cache line each
}

// Count returns a bound on the ids that Pin returns.
func Count() int { return len(shards) }

// Pin locks a shard and returns its id. A goroutine mostly gets the same one,
// because the choice is a hash of where its stack is.
func Pin() int {
	var local byte
	stack := uint64(uintptr(unsafe.Pointer(&local))) >> 13 // only hashed
	first := int(stack * 0x9e3779b97f4a7c15 >> (64 - shardBits))
	for i := range shards {
		if id := (first + i) % len(shards); shards[id].TryLock() {
			return id
		}
	}
	shards[first].Lock()
	return first
}

// Unpin ends the Pin that returned id.
func Unpin(id int) { shards[id].Unlock() }
