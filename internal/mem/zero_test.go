package mem

import (
	"bytes"
	"testing"
)

// checkZero has zero clear each length near each of the edges, from each alignment.
func checkZero(t *testing.T, zero func([]byte), aligns, near int, edges ...int) {
	t.Helper()
	const margin = 256
	for _, edge := range edges {
		ones := bytes.Repeat([]byte{0xff}, 3*margin+aligns+edge+near)
		buf, zeros := bytes.Clone(ones), make([]byte, edge+near)
		first := margin + int(-Addr(buf)%margin)
		for start := first; start < first+aligns; start++ {
			for n := max(edge-near, 0); n <= edge+near; n++ {
				before, b, after := buf[:start], buf[start:start+n], buf[start+n:]
				if zero(b); !bytes.Equal(b, zeros[:n]) || !bytes.Equal(before, ones[:start]) || !bytes.Equal(after, ones[start+n:]) {
					t.Fatalf("%d bytes from %d past an aligned address", n, start-first)
				}
				copy(b, ones)
			}
		}
	}
}

func TestZeroClearsItsBytesAndNoOthers(t *testing.T) {
	for _, zero := range []func([]byte){Zero, ZeroSmall} {
		checkZero(t, zero, 64, 33, 0, 2048, 5000)
		checkZero(t, zero, 129, 1, minVector)
		checkZero(t, zero, 2, 1, maxVector)
	}
}
