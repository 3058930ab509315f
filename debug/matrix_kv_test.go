package debug_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/kv"
)

func TestKeptViewOfACacheIsAUseAfterFree(t *testing.T) {
	keepers := map[string]func(*kv.Cache) []byte{
		"View": func(c *kv.Cache) (kept []byte) {
			c.View("key", func(value []byte) { kept = value }) //offheapvet:ignore kept on purpose
			return kept
		},
		"All": func(c *kv.Cache) (kept []byte) {
			for _, value := range c.All() {
				kept = value //offheapvet:ignore kept on purpose
			}
			return kept
		},
	}
	for name, keep := range keepers {
		for _, level := range []debug.Level{debug.Full, debug.Guard} {
			t.Run(name+"/"+level.String(), func(t *testing.T) {
				h := heapAt(t, level)
				c := offheap.Must(kv.New(h, kv.Config{}))
				require.NoError(t, c.Set("key", []byte("value"), 0))
				kept := keep(c)

				var err error
				if level == debug.Guard {
					err = debug.Catch(func() { peek(kept, 0) })
				} else {
					scribble(kept, 0, 1)
					err = h.Verify()
				}
				require.ErrorIs(t, err, offheap.ErrUseAfterFree)
				require.ErrorContains(t, err, "matrix_kv_test.go")

				value, _ := c.Get("key", nil)
				require.Equal(t, "value", string(value))
				require.NoError(t, c.Close())
			})
		}
	}
}
