package cache

import "math/rand/v2"

// never is the distance to the next sample where none are taken.
const never = 1 << 62

// Sample counts n bytes toward the next sample of l, and reports whether a sample fell
// due in them. The distance between samples has no memory, so where l is nil a
// fresh draw does as well.
func (s *Set) Sample(l *Local, n int) bool {
	if l == nil {
		return s.nextSample() < int64(n)
	}
	if l.untilSample >= int64(n) {
		l.grant(-int64(n))
		return false
	}
	l.grant(s.nextSample() - l.untilSample)
	return s.cfg.SampleBytes != 0
}

func (s *Set) nextSample() int64 {
	switch s.cfg.SampleBytes {
	case 0:
		return never
	case 1:
		return 0
	default:
		return int64(min(rand.ExpFloat64()*float64(s.cfg.SampleBytes), never))
	}
}
