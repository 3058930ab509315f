// Package branch is the part of a B+tree above its leaves. It divides all strings into ranges,
// and gives each range a leaf, which it knows only as a number.
//
// The nodes are on the Go heap, so the collector frees them and no change can fail. A node for
// some forty leaves is two objects. Readers take no lock. A change of ranges copies the path
// from the root, and so is published by one store. A change of one range's leaf is made in place.
package branch

import (
	"sync"
	"sync/atomic"
)

// A Leaf is never zero.
type Leaf uintptr

// A node is a twig, which has leaves, or has children. Only its leaves ever change.
type node struct {
	children []*node // nil in a twig
	keys
	leaves [maxEntries]atomic.Uintptr
}

// An Index is safe for concurrent use.
type Index struct {
	root atomic.Pointer[node]
	_    [64]byte
	mu   sync.Mutex // for changes
}

// Init gives every string to one leaf.
func (x *Index) Init(only Leaf) { x.root.Store(newNode([]entry{{leaf: only}})) }

// A Probe is a position among strings.
type Probe struct {
	Key  string
	Side Side
}

// A Side says where a Probe is, beside its key.
type Side uint8

// The sides.
const (
	At       Side = iota
	Before        // after every lower string; with the empty key, at it
	AfterAll      // after every string, whatever the key
)

// A Place is a range and its leaf, as they were when it was found.
type Place struct {
	Leaf       Leaf
	root, twig *node
	i          int
}

// Find returns the place that p is in.
func (x *Index) Find(p Probe) Place { return find(x.root.Load(), p) }

func find(root *node, p Probe) Place {
	n := root
	for n.children != nil {
		n = n.children[n.search(p)]
	}
	i := n.search(p)
	return Place{Leaf(n.leaves[i].Load()), root, n, i}
}

// Holds reports whether the leaf is still in its place. It also reports false after any range has
// changed, and Find then tells whether this one has.
func (x *Index) Holds(p *Place) bool {
	return Leaf(p.twig.leaves[p.i].Load()) == p.Leaf && x.root.Load() == p.root
}

// Beside returns the leaf that is so many places on, if that is cheap to find, and otherwise zero.
// It is only a hint.
func (p *Place) Beside(step int) Leaf {
	if i := p.i + step; 0 <= i && i < p.twig.n {
		return Leaf(p.twig.leaves[i].Load())
	}
	return 0
}

// AppendLow appends the lowest key of the range, which is empty only for the first.
func (p *Place) AppendLow(b []byte) []byte { return p.twig.at(p.i).appendTo(b) }

// AppendHigh appends the lowest key of the next range, or nothing if this is the last.
func (p *Place) AppendHigh(b []byte) []byte { return p.high().appendTo(b) }

func (p *Place) high() (key joined) {
	if p.i+1 < p.twig.n {
		return p.twig.at(p.i + 1)
	}
	toTwig := Probe{Key: p.twig.at(0).rest}
	for n := p.root; n != p.twig; {
		i := n.search(toTwig)
		if i+1 < n.n {
			key = n.at(i + 1)
		}
		n = n.children[i]
	}
	return key
}

// Leaves is one leaf, or two and the lowest key of the second.
type Leaves struct {
	Left, Right Leaf // Right is zero if there is one
	Between     string
}

// Replace gives the range that p is in to other leaves. With andNext, they get the next range too.
func (x *Index) Replace(p Probe, andNext bool, with Leaves) {
	x.mu.Lock()
	defer x.mu.Unlock()
	root := x.root.Load()
	at := find(root, p)
	if !andNext && with.Right == 0 {
		at.twig.leaves[at.i].Store(uintptr(with.Left))
		return
	}
	if andNext {
		root = without(root, Probe{Key: at.high().String()})
	}
	x.root.Store(replaced(root, p, with))
}

// Remove gives the range that p is in to a neighbour's leaf, or if it is the only one, to last.
func (x *Index) Remove(p Probe, last Leaf) {
	x.mu.Lock()
	defer x.mu.Unlock()
	root := x.root.Load()
	at := find(root, p)
	if at.twig.at(at.i).len() > 0 {
		x.root.Store(without(root, p))
	} else if second := (Probe{Key: at.high().String()}); second.Key != "" {
		x.root.Store(replaced(without(root, second), p, Leaves{Left: find(root, second).Leaf}))
	} else {
		at.twig.leaves[at.i].Store(uintptr(last))
	}
}
