package policy

import (
	"sync"
	"sync/atomic"

	"github.com/offheap/offheap/kv/internal/store"
)

// A Listener is told of an entry that was evicted or has expired. The key and value are its own.
type Listener func(key string, value []byte, expired bool)

// notices holds copies of lost entries from when they go, under a lock, until they are told.
type notices struct {
	listener atomic.Pointer[Listener]
	waiting  atomic.Int64 // len(queue)

	mu    sync.Mutex
	queue []notice
}

type notice struct {
	listener Listener
	key      string
	value    []byte
	expired  bool
}

// Listen has l told of the entries that are lost from now on, or with nil, nobody.
func (p *Policy) Listen(l Listener) {
	if l == nil {
		p.notices.listener.Store(nil)
	} else {
		p.notices.listener.Store(&l)
	}
}

// Lost implements [store.Policy].
func (p *Policy) Lost(r store.Record, expired bool) {
	n := &p.notices
	listener := n.listener.Load()
	if listener == nil {
		return
	}
	key, value := r.Contents()
	lost := notice{*listener, string(key), append([]byte{}, value...), expired}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.queue = append(n.queue, lost)
	n.waiting.Add(1)
}

// deliver tells as many as are waiting now, so that other writers cannot keep it for ever.
// It takes one at a time, so a listener that panics loses no other.
func (n *notices) deliver() {
	for left := n.waiting.Load(); left > 0; left-- {
		next, ok := n.pop()
		if !ok {
			return
		}
		next.listener(next.key, next.value, next.expired)
	}
}

func (n *notices) pop() (next notice, ok bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(n.queue) == 0 {
		return next, false
	}
	next, n.queue[0] = n.queue[0], notice{}
	n.queue = n.queue[1:]
	n.waiting.Add(-1)
	return next, true
}
