package kvmap

import "testing"

// BenchmarkAllocs counts the Go allocations of each call. A write is given a finished record,
// so the figure leaves out those of its strings, slice and address, which a Go map keeps.
func BenchmarkAllocs(b *testing.B) {
	const entries = 1000
	for _, c := range allContenders() {
		b.Run("impl="+c.name, func(b *testing.B) {
			s := c.open(b, entries)
			defer s.release()
			writeAll(s, entries, 0)
			key, r, results := newKey(1), newRecord(1, 1), samples{}
			results.add("set-allocs", testing.AllocsPerRun(1000, func() { s.set(key, r) }))
			results.add("view-allocs", testing.AllocsPerRun(1000, func() { mustHit(s.view(key)) }))
			if s.get != nil {
				results.add("get-allocs", testing.AllocsPerRun(1000, func() { mustHit(s.get(key)) }))
			}
			results.report(b)
		})
	}
}
