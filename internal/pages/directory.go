package pages

import "sync/atomic"

const (
	minSlots = 64
	maxSlots = 1 << 18 // 4 TiB in one piece make no collision
)

type slot = atomic.Pointer[Leaf]

// A directory is a hash table of leaves, with a power of two of slots. It doubles rather
// than let two leaves share a slot, which they do only if their keys are a multiple of
// maxSlots apart. Such leaves are linked.
type directory []slot

func (d directory) slot(key uintptr) *slot { return &d[key&uintptr(len(d)-1)] }

func (d directory) doubled() directory {
	larger := make(directory, 2*len(d))
	for i := range d {
		if l := d[i].Load(); l != nil {
			larger.slot(l.key).Store(l)
		}
	}
	return larger
}

func (m *Map) leaf(addr uintptr) *Leaf {
	l := m.dir.Load().slot(addr >> leafBits).Load()
	for l != nil && !l.Covers(addr) {
		l = l.older.Load()
	}
	return l
}

// The methods below need the Heap's mu. A reader may go on using a directory or leaf that
// they replace or drop. It still has every leaf of the blocks that the reader owns.

func (m *Map) init() { m.publish(make(directory, minSlots)) }

func (m *Map) publish(d directory) {
	m.dir.Store(&d)
	m.slots.Store(&d[0])
	m.mask.Store(uintptr(len(d) - 1))
}

func (m *Map) addLeaf(key uintptr) *Leaf {
	dir := *m.dir.Load()
	for dir.slot(key).Load() != nil && len(dir) < maxSlots {
		dir = dir.doubled()
		m.publish(dir)
	}
	l := &Leaf{key: key}
	l.older.Store(dir.slot(key).Load())
	dir.slot(key).Store(l)
	return l
}

func (m *Map) dropLeaf(key uintptr) {
	for link := m.dir.Load().slot(key); link.Load() != nil; link = &link.Load().older {
		if l := link.Load(); l.key == key {
			link.Store(l.older.Load())
			return
		}
	}
}
