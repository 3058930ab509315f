package tree

import (
	"strings"
	"sync"
	"sync/atomic"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/branch"
)

// leads are keys of leaves that have come to have pages to spare. A heap that stays full has few such
// leaves, and without leads it would take a sweep of the whole tree to find each.
//
// They are wanted from the first time that a leaf is packed, and until they outgrow their budget.
// There are then enough of them to pay for a sweep.
type leads struct {
	wanted atomic.Bool
	mu     sync.Mutex
	keys   []string // the oldest first
	bytes  int64
}

func leadSize(key string) int64 { return int64(len(key) + mem.SizeOf[string]()) }

// noteLoose makes a lead to l, which has pages to spare, if leads are wanted.
func (t *Tree) noteLoose(l *leaf) {
	q := &t.room.leads
	if !q.wanted.Load() {
		return
	}
	key := strings.Clone(l.key(l.slot(0)))
	q.mu.Lock()
	defer q.mu.Unlock()
	q.keys, q.bytes = append(q.keys, key), q.bytes+leadSize(key)
	if q.bytes > page+t.bytes.Load()/1024 {
		q.keys, q.bytes = nil, 0
		q.wanted.Store(false)
	}
}

// take removes the oldest lead, if there is one, and asks for more.
func (q *leads) take() (key string, ok bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.wanted.Store(true); len(q.keys) == 0 {
		return "", false
	}
	key, q.keys[0] = q.keys[0], ""
	q.keys, q.bytes = q.keys[1:], q.bytes-leadSize(key)
	return key, true
}

// packNext rebuilds a leaf that has pages to spare, and reports whether that freed any. It follows
// the leads, and then sweeps.
func (t *Tree) packNext() bool {
	for laps := 0; laps < 2; {
		key, led := t.room.leads.take()
		if !led {
			key = mem.String(t.room.hand)
		}
		place, loose, freed := t.packAt(key)
		if !led {
			if t.room.hand = place.AppendHigh(t.room.hand[:0]); len(t.room.hand) == 0 {
				laps++
			}
		}
		if loose {
			return freed
		}
	}
	return false
}

// packAt rebuilds the leaf that key is in, if it is loose: if it has pages to spare.
func (t *Tree) packAt(key string) (_ branch.Place, loose, freed bool) {
	var h hold
	p := branch.Probe{Key: key}
	t.lock(&h, p)
	loose = h.spare() > 0
	rebuilt := loose && t.rebuild(p, squeezing, nil, &h, nil) == nil
	if loose && !rebuilt {
		t.noteLoose(h.leaf)
	}
	t.unlock(&h)
	return h.place, loose, loose && t.land() && rebuilt
}
