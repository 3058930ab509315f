//go:build race

package store

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/kv/internal/racing"
)

// A writer makes a whole change between any two steps of a reader. At Guard, a reader that
// touches a freed block faults.
func TestReaderThatIsOvertakenAtAnyStep(t *testing.T) {
	const others = 1000 // enough to split a page
	add := func(k *fixture, _ string) {
		for i := range others {
			k.put(strconv.Itoa(i), nil, nil)
		}
	}
	remove := func(k *fixture, _ string) {
		for i := range others {
			k.Delete(k.Hash(strconv.Itoa(i)), strconv.Itoa(i), nil, nil)
		}
	}
	seal := func(k *fixture, _ string) { Room{&k.Store}.SealAll() }
	overwrite := func(k *fixture, key string) { k.put(key, []byte("new"), nil) }
	for name, tt := range map[string]struct {
		before, change func(k *fixture, key string)
		after          string
	}{
		"split":            {seal, add, "old"},
		"merge":            {add, remove, "old"},
		"clear":            {seal, func(k *fixture, _ string) { k.Clear() }, "(absent)"},
		"segment is freed": {seal, overwrite, "new"},
		"segment's number is reused": {seal, func(k *fixture, key string) {
			overwrite(k, key)
			seal(k, key)
			k.put("x", nil, nil)
		}, "new"},
	} {
		t.Run(name, func(t *testing.T) {
			defer func() { racing.OnPause = nil }()
			k := newFixtureOn(t, offheap.Config{Debug: debug.Config{Level: debug.Guard}}, 1<<20)
			for _, key := range []string{"a", "b", "c", "d", "e", "f"} { // some are in each half of a page
				for step, overtaken := 0, true; overtaken; step++ {
					k.Clear()
					k.put(key, []byte("old"), nil)
					tt.before(k, key)
					left := step
					racing.OnPause = func() {
						if left--; left == -1 {
							tt.change(k, key)
						}
					}
					require.Contains(t, []string{"old", tt.after}, k.get(key), "%s at step %d", key, step)
					overtaken = left < 0
				}
			}
		})
	}
}
