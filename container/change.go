package container

import (
	"errors"
	"sync/atomic"
)

var errConcurrentWrites = errors.New("offheap: concurrent writes to a container: " +
	"guard it with a lock, and do not change it from its allocator or OnFault")

// A changeFlag says whether a container is being changed. Like the built-in map's, it
// is mostly a plain variable, which costs little and notices most overlaps.
//
// A change that reads the caller's memory may fault, and so defers end. Others need
// not, which matters to a Map: each instruction lets fewer of its cache misses overlap.
type changeFlag uint32

const (
	idle changeFlag = iota
	changing
	interrupted // by a panic or a Goexit in the allocator; end may or may not follow
)

func (f *changeFlag) begin() {
	f.expect(true)
	*f = changing
}

// beginRare is begin for a change that is rare, and may move a block. Two of them
// that start at the same instant do not miss each other.
func (f *changeFlag) beginRare() {
	if changeFlag(atomic.SwapUint32((*uint32)(f), uint32(changing))) == changing {
		panic(errConcurrentWrites)
	}
}

func (f *changeFlag) end() {
	if *f == idle {
		panic(errConcurrentWrites)
	}
	*f = idle
}

// interruptUnless is deferred around each call of the allocator.
func (f *changeFlag) interruptUnless(returned *bool) {
	if !*returned {
		*f = interrupted
	}
}

// expect stands in for begin and end in a change of a few instructions. The caller
// says whether the container is still as it found it.
func (f *changeFlag) expect(undisturbed bool) {
	if *f == changing || !undisturbed {
		panic(errConcurrentWrites)
	}
}
