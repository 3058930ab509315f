//go:build cgo_glibc || cgo_jemalloc || cgo_mimalloc

package bench

import (
	"testing"

	"github.com/offheap/offheap/bench/internal/cmalloc"
)

func init() {
	contenders = append(contenders, contender{name: cmalloc.Name, open: openCgo})
	if cmalloc.Name == "mimalloc" {
		contenders = append(contenders, contender{name: "mimalloc-c", open: openC, fromC: true})
	}
}

func openCgo(tb testing.TB, m mode) instance {
	check(tb, cmalloc.Verify())
	return instance{loops: m.choose(cgoRaw{}, cgoZeroed{}), trim: cmalloc.Trim, realloc: cmalloc.Realloc}
}

func openC(tb testing.TB, m mode) instance {
	a := openCgo(tb, m)
	a.loops = cLoops{a.loops, m == modeZeroed}
	return a
}

// cLoops runs pair and churn in C, to show the allocator without the cost of cgo.
type cLoops struct {
	loops
	zeroed bool
}

func (l cLoops) pair(count, n int)                   { cmalloc.Pair(count, n, l.zeroed) }
func (l cLoops) churn(blocks [][]byte, steps []step) { cmalloc.Churn(blocks, steps, l.zeroed) }
