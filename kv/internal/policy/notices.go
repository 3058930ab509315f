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
	waiting  atomic.Bool // the queue is not empty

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
	n.add(notice{*listener, string(key), append([]byte{}, value...), expired})
}

// deliver tells of those that are waiting now. It takes them all first, so that other writers
// cannot keep it for ever, and a listener that writes is not called again for each of the rest.
func (n *notices) deliver() {
	if !n.waiting.Load() {
		return
	}
	mine := n.take()
	defer func() { n.add(mine...) }() // so a listener that panics loses no other
	for len(mine) > 0 {
		next := mine[0]
		mine[0], mine = notice{}, mine[1:]
		next.listener(next.key, next.value, next.expired)
	}
}

func (n *notices) add(more ...notice) {
	if len(more) == 0 {
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.queue = append(n.queue, more...)
	n.waiting.Store(true)
}

func (n *notices) take() (all []notice) {
	n.mu.Lock()
	defer n.mu.Unlock()
	all, n.queue = n.queue, nil
	n.waiting.Store(false)
	return all
}
