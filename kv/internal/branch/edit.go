package branch

import "slices"

// An entry is a range of a node that is being made: its lowest key, and its child or leaf.
type entry struct {
	key   joined
	child *node
	leaf  Leaf
}

// room is for the entries of a node that is too small and those of its neighbour.
type room [maxEntries + minEntries]entry

func newNode(entries []entry) *node {
	n := new(node)
	n.set(entries)
	if entries[0].child != nil {
		n.children = make([]*node, len(entries))
	}
	for i, e := range entries {
		if e.child != nil {
			n.children[i] = e.child
		} else {
			n.leaves[i].Store(uintptr(e.leaf))
		}
	}
	return n
}

func (n *node) appendEntries(entries []entry) []entry {
	for i := range n.n {
		if n.children != nil {
			entries = append(entries, entry{key: n.at(i), child: n.children[i]})
		} else {
			entries = append(entries, entry{key: n.at(i), leaf: Leaf(n.leaves[i].Load())})
		}
	}
	return entries
}

// nodesFor puts entries in one node, or in two if they are too many. The second may be nil.
func nodesFor(entries []entry) (left, right *node) {
	if len(entries) <= maxEntries {
		return newNode(entries), nil
	}
	return newNode(entries[:len(entries)/2]), newNode(entries[len(entries)/2:])
}

// splice puts left, and right unless it is nil, in the place of entries[from:to].
func splice(entries []entry, from, to int, left, right *node) []entry {
	if right == nil {
		return slices.Replace(entries, from, to, entry{key: left.at(0), child: left})
	}
	return slices.Replace(entries, from, to, entry{key: left.at(0), child: left}, entry{key: right.at(0), child: right})
}

// replaced returns the root of a copy in which the range at p has other leaves.
func replaced(root *node, p Probe, with Leaves) *node { return rootOf(root.edited(p, with)) }

// without returns the root of a copy in which the range at p is part of the one before it.
func without(root *node, p Probe) *node { return rootOf(root.edited(p, Leaves{})) }

func rootOf(left, right *node) *node {
	switch {
	case right != nil:
		return newNode(splice(nil, 0, 0, left, right))
	case len(left.children) == 1:
		return left.children[0]
	default:
		return left
	}
}

// edited returns one or two nodes to stand for n, with the given leaves, which may be none, in
// the place of the one at p. The caller mends a node that has become too small.
func (n *node) edited(p Probe, with Leaves) (left, right *node) {
	var room room
	i := n.search(p)
	if n.children == nil {
		entries := n.appendEntries(room[:0])
		switch entries[i].leaf = with.Left; {
		case with.Left == 0:
			entries = slices.Delete(entries, i, i+1)
		case with.Right != 0:
			entries = slices.Insert(entries, i+1, entry{key: joined{rest: with.Between}, leaf: with.Right})
		}
		return nodesFor(entries)
	}

	from, to := i, i+1
	switch left, right = n.children[i].edited(p, with); {
	case left.n < minEntries && i > 0:
		left, right = nodesFor(left.appendEntries(n.children[i-1].appendEntries(room[:0])))
		from--
	case left.n < minEntries:
		left, right = nodesFor(n.children[i+1].appendEntries(left.appendEntries(room[:0])))
		to++
	case right == nil && left.at(0) == n.children[i].at(0): // no key of n changes
		same := &node{children: slices.Clone(n.children), keys: n.keys}
		same.children[i] = left
		return same, nil
	}
	return nodesFor(splice(n.appendEntries(room[:0]), from, to, left, right))
}
