package depot

import "github.com/offheap/offheap/header"

// A cache may lend a block of over 4 KiB to a smaller class. The block then remembers the
// gap between the two classes: a run in its span, and a slab block in its state.

// MaxGap is the widest gap. A block is then twice as large as the right one.
const MaxGap = 8

// Lent marks a live slab block that serves the class gap below its own. It is freed as if it
// were header.Live.
func Lent(gap Class) header.State { return header.Custom(firstLent + int(gap) - 1) }

// GapOf is the inverse of Lent. It returns 0 for other states.
func GapOf(s header.State) Class {
	if i := uint(s.Index() - firstLent); i < MaxGap {
		return Class(i + 1)
	}
	return 0
}
