package cache

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/depot"
)

func TestOperations(t *testing.T) {
	ops := 2000
	if testing.Short() {
		ops = 300
	}
	classes := append([]depot.Class{1, depot.FirstLarge - 1, largeClass + 1, largeClass + 3, depot.FirstPaged - 1}, kinds...)
	heirs := make([]depot.Depot, depot.NumClasses)
	for _, limit := range []int64{0, 64 * kib, 4 * mib} {
		t.Run(fmt.Sprint(limit), func(t *testing.T) {
			f, r := newFixture(t, Config{Limit: limit, Lend: true}), rand.New(rand.NewPCG(uint64(limit), 0))
			locals := []*Local{f.cacheOf(0), f.cacheOf(1), f.Add()}
			var live []block
			for i := range ops {
				who := r.IntN(len(locals))
				l, c, count := locals[who], classes[r.IntN(len(classes))], 1+r.IntN(1<<r.IntN(7))
				switch op := r.IntN(100); {
				case op < 25:
					live = append(live, f.allocMany(l, c, count)...)
				case op < 55:
					cut := max(len(live)-count, 0)
					f.free(l, live[cut:]...)
					live = live[:cut]
					r.Shuffle(cut, func(i, j int) { live[i], live[j] = live[j], live[i] })
				case op < 92:
					f.cycle(l, c, count)
				case op < 95:
					f.Scavenge(f.Due(l), f.sink)
				case op < 98:
					f.Age(r.Int64N(32 * mib))
					f.scavenge()
					f.check(live...)
				case who < 2:
					l.Flush(f.sink)
				default:
					f.Remove(l, f.sink, heirs)
					locals[who] = f.Add()
				}
				if i%16 == 0 {
					f.check(live...)
					require.True(t, limit == 0 || f.freeBytes() < limit)
				}
			}
		})
	}
}
