package core

import "sync/atomic"

// credits count the objects of a pool that grows, without making every Get write shared
// memory.
//
// A Get needs a credit, and a Put returns one. They are issued by one atomic counter,
// and each shard keeps a few spare ones.
//
//	objects out = issued - spare credits in all shards
type credits struct {
	issued atomic.Int64
	peak   atomic.Int64
}

// maxSpareCredits is the room of a shard.
const maxSpareCredits = 64

// take gets a credit, from s if that is not nil.
func (c *credits) take(s *poolShard) {
	if s == nil {
		c.issued.Add(1)
	} else if s.spare > 0 {
		s.spare--
	} else {
		// Take extra credits only where they cannot raise the peak.
		n := max(1, min(maxSpareCredits/2, c.peak.Load()-c.issued.Load()))
		c.issued.Add(n)
		s.spare = int32(n - 1)
	}
}

// notePeak follows a take whose object was handed out.
func (c *credits) notePeak() {
	for issued := c.issued.Load(); ; {
		if peak := c.peak.Load(); issued <= peak || c.peak.CompareAndSwap(peak, issued) {
			return
		}
	}
}

// give returns a credit, to s if that is not nil.
func (c *credits) give(s *poolShard) {
	n := int32(1)
	if s != nil {
		if s.spare++; s.spare <= maxSpareCredits {
			return
		}
		n = s.spare - maxSpareCredits/2
		s.spare -= n
	}
	c.issued.Add(-int64(n))
}

// recall takes back the spare credits of s.
func (c *credits) recall(s *poolShard) {
	c.issued.Add(-int64(s.spare))
	s.spare = 0
}
