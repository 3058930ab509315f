package fallback

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/mem"
)

func TestTheIndexAgreesWithAMap(t *testing.T) {
	// With few keys, the table stays small and probes often wrap round its end.
	for _, keys := range []int{8, 30, 2000} {
		r, space := rand.New(rand.NewPCG(uint64(keys), 0)), make([]byte, 1<<20)
		var x index
		want := map[uintptr]int32{}
		for range 4000 / keys {
			offsets := make([]int, keys)
			for i := range offsets {
				offsets[i] = r.IntN(len(space))
			}
			for step := range 8 * keys {
				key := space[offsets[r.IntN(keys)]:][:1]
				addr := mem.Addr(key)
				got, value := x.find(addr), want[addr]
				if (got == nil) != (value == 0) || got != nil && got.align != value {
					t.Fatalf("found %+v, want %d", got, value)
				}
				switch filling := step < 4*keys; {
				case got == nil && (filling || r.IntN(8) == 0):
					want[addr] = int32(1 + step)
					x.add(record{data: key, align: want[addr]})
				case got != nil && (!filling || r.IntN(4) == 0):
					delete(want, addr)
					x.remove(addr)
				}
				if x.used != len(want) || 2*x.used > len(x.slots) {
					t.Fatalf("%d of %d slots are used, for %d keys", x.used, len(x.slots), len(want))
				}
			}
			for addr := range want {
				require.NotNil(t, x.find(addr))
				x.remove(addr)
			}
			clear(want)
			require.Equal(t, make([]record, minSlots), x.slots, "an empty index is small, and keeps nothing alive")
		}
	}
}
