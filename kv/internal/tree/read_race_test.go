//go:build race

package tree

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/kv/internal/racing"
)

// A writer makes a whole change between any two steps of a reader. At Guard, a reader that touches a
// freed block faults.
func TestReaderThatIsOvertakenAtAnyStep(t *testing.T) {
	const large = maxInline + 1
	lasting := []string{key(0), key(50), key(99)}
	others := func(do func(f fixture, key string)) func(fixture) {
		return func(f fixture) {
			for i := 1; i < 99; i += 2 {
				do(f, key(i))
			}
		}
	}
	add, remove := others(func(f fixture, key string) { f.put(key, 900) }), others(fixture.remove)
	overwrite := func(f fixture) { f.put(key(50), large+1) }
	scan := func(backward bool) func(fixture) {
		return func(f fixture) {
			var seen []string
			f.Scan(Range{Endless: true}, backward, func(key string, value []byte) bool {
				require.Empty(t, strings.Trim(string(value), key[4:]))
				seen = append(seen, strings.Clone(key))
				return true
			})
			if backward {
				slices.Reverse(seen)
			}
			require.True(t, slices.IsSorted(seen) && len(slices.Compact(slices.Clone(seen))) == len(seen), "%v", seen)
			require.Subset(t, seen, lasting)
		}
	}
	find := func(f fixture) {
		var r Reading
		require.True(t, f.Find(key(50), &r))
		defer f.Done(&r)
		require.Empty(t, strings.Trim(string(r.Value), "0"))
	}

	defer func() { racing.OnPause = nil }()
	f := newFixture(t, newHeap(debug.Guard))
	for _, tt := range []struct{ before, change func(fixture) }{
		{remove, add}, {add, remove}, {remove, overwrite}, {remove, func(f fixture) { add(f); overwrite(f) }},
	} {
		for _, read := range []func(fixture){find, scan(false), scan(true)} {
			for step, overtaken := 0, true; overtaken; step += 1 + step/12 {
				racing.OnPause = nil
				for _, key := range lasting {
					f.put(key, large)
				}
				tt.before(f)
				left := step
				racing.OnPause = func() {
					if left--; left == -1 {
						tt.change(f)
					}
				}
				read(f)
				overtaken = left < 0
			}
		}
	}
}
