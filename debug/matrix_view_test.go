package debug_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/kv"
)

// A viewMisuse is a row of the matrix about a stale view, where the kind of block
// plays no part.
type viewMisuse struct {
	name  string
	write bool
	stale func(*testing.T, *offheap.Heap) []byte
}

var viewMisuses = []viewMisuse{
	{"Write to a container's stale view", true, viewPastDelete},
	{"Read of a container's stale view", false, viewPastDelete},
	{"Write to a `kv` view after its callback", true, viewPastCallback},
	{"Read of a `kv` view after its callback", false, viewPastCallback},
}

func viewPastDelete(t *testing.T, h *offheap.Heap) []byte {
	return staleBytesMapViews()["Get, Delete another key"](t, h)
}

func viewPastCallback(t *testing.T, h *offheap.Heap) (kept []byte) {
	c := must(kv.New(h, kv.Config{}))
	t.Cleanup(func() { _ = c.Close() })
	require.NoError(t, c.Set("key", viewedText, 0))
	c.View("key", func(value []byte) { kept = value }) //offheapvet:ignore for the matrix to misuse
	return kept
}

func (m viewMisuse) want(cfg debug.Config) outcome {
	if cfg.Level == debug.Guard {
		return atAccess
	}
	return when(m.write && (cfg.Level == debug.Full || cfg.GoHeap), later, missed)
}

func TestMatrixOfViews(t *testing.T) {
	for _, m := range viewMisuses {
		for _, col := range columns {
			if col.cfg.Level == debug.Guard && !hasGuardPages {
				continue
			}
			t.Run(m.name+"/"+col.name, func(t *testing.T) {
				h := newHeap(t, offheap.Config{Debug: col.cfg})
				view := m.stale(t, h)
				got, err := misuse{commit: func(trial) error {
					if m.write {
						scribble(view, 5, 1)
					} else {
						peek(view, 5)
					}
					return nil
				}}.observe(trial{heap: h})
				if require.Equal(t, m.want(col.cfg), got, "%v", err); got != missed {
					requireStaleView(t, err)
				}
			})
		}
	}
}
