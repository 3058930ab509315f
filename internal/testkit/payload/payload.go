// Package payload fills blocks with patterns that show any change.
package payload

import (
	"bytes"
	"encoding/binary"
)

// period is the length of a payload's pattern. It is prime, so no block or page
// that is out of place lines up with it.
const period = 251

// A Payload is a block filled with a pattern that follows from a seed.
type Payload struct {
	Data []byte
	seed uint64
}

// Fill writes seed's pattern all through b.
func Fill(b []byte, seed uint64) Payload {
	first := pattern(seed, len(b))
	for n := copy(b, first[:period]); n < len(b); {
		n += copy(b[n:], b[:n])
	}
	return Payload{b, seed}
}

// Intact reports whether the block still holds its pattern.
func (p Payload) Intact() bool { return p.Starts(p.Data) }

// Starts reports whether b is a prefix of the pattern.
func (p Payload) Starts(b []byte) bool {
	first, n := pattern(p.seed, len(b)), min(len(b), period)
	return bytes.Equal(b[:n], first[:n]) && bytes.Equal(b[n:], b[:len(b)-n])
}

// pattern returns at least the first n bytes of one period.
func pattern(seed uint64, n int) (b [period + 7]byte) {
	for i := 0; i < min(n, period); i += 8 {
		seed = seed*6364136223846793005 + 1442695040888963407
		binary.LittleEndian.PutUint64(b[i:], seed^seed>>32)
	}
	return b
}

// IsZero reports whether every byte of b is 0.
func IsZero(b []byte) bool { return len(b) == 0 || b[0] == 0 && bytes.Equal(b[1:], b[:len(b)-1]) }

// Holds reports whether b is a prefix of seed's pattern.
func Holds(b []byte, seed uint64) bool { return Payload{b, seed}.Intact() }
