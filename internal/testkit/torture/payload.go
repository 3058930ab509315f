package torture

import "github.com/offheap/offheap/internal/testkit/payload"

// A Payload is a block filled with a pattern, which the model can check.
type Payload struct{ payload.Payload }

// Fill writes seed's pattern all through b.
func Fill(b []byte, seed uint64) Payload { return Payload{payload.Fill(b, seed)} }

// IsZero reports whether every byte of b is 0.
func IsZero(b []byte) bool { return payload.IsZero(b) }
