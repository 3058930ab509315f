package bench

import "bytes"

const smallestPage = 4096

// ones is small enough to stay in the processor's first cache.
var ones = bytes.Repeat([]byte{1}, smallestPage)

// writeZeroed writes all of a block that is larger than a page, so that an
// allocator wins nothing by leaving pages untouched. Of others it writes a byte.
func writeZeroed(block []byte) {
	if len(block) > smallestPage {
		writeWhole(block)
	} else {
		block[0] = 1
	}
}

//go:noinline
func writeWhole(block []byte) {
	for len(block) > 0 {
		block = block[copy(block, ones):]
	}
}

// isWritten reads all of a block, and reports whether it is as writeWhole left it.
func isWritten(block []byte) bool { return bytes.Count(block, ones[:1]) == len(block) }

// touchPages makes every page of the blocks resident, and returns their total length.
func touchPages(blocks [][]byte) (total int64) {
	for _, block := range blocks {
		for i := len(block) - 1; i >= 0; i -= smallestPage {
			block[i] = 1
		}
		total += int64(len(block))
	}
	return total
}
