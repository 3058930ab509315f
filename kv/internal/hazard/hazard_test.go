package hazard

import (
	"maps"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/mem"
)

func (r *Readers) leave(s *Slot) {
	if s.Leave() {
		r.Settle(s)
	}
}

func TestBlockIsFreedByItsLastReader(t *testing.T) {
	const page, segment, unused = 64, 128, 192
	var r Readers
	var freed []uintptr
	r.Init(func(b Block) { freed = append(freed, b.Addr) })
	slots := make([]*Slot, 100) // more than a lane has
	for i := range slots {
		slots[i] = r.Enter(r.Lane(), page)
		slots[i].Protect(segment)
		slots[i].Lend()
	}
	brief := r.Enter(r.Lane(), page)
	for _, addr := range []uintptr{page, segment, unused} {
		r.Retire(Block{Addr: addr})
	}
	require.Equal(t, []uintptr{unused}, freed)
	require.Equal(t, map[Block]bool{{Addr: page}: false, {Addr: segment}: true}, maps.Collect(r.Owed()))

	r.leave(brief)
	for _, s := range slots {
		require.Equal(t, []uintptr{unused, page}, freed)
		r.leave(s)
	}
	require.Equal(t, []uintptr{unused, page, segment}, freed)

	r.Retire(Block{Addr: segment})
	require.Len(t, freed, 4, "a free slot names nothing")
}

func TestCrowdCostsWritersNothingOnceItHasGone(t *testing.T) {
	var r Readers
	r.Init(func(Block) {})
	searched := func() (n int) {
		for range r.slots {
			n++
		}
		return n
	}
	before, crowd := searched(), make([]*Slot, 10_000)
	for i := range crowd {
		crowd[i] = r.Enter(r.Lane(), 64)
	}
	require.Less(t, searched(), before+4*len(crowd))
	r.Retire(Block{Addr: 64})
	for _, s := range crowd[1:] {
		r.leave(s)
	}
	r.leave(crowd[0])
	require.Equal(t, before, searched())
}

func TestLanesShareNoLine(t *testing.T) { require.Equal(t, 128, mem.SizeOf[Lane]()) }

func TestNoBlockIsFreedInUseOrTwiceOrNever(t *testing.T) {
	const blocks = 5000
	var (
		r       Readers
		frees   [blocks + 2]atomic.Int32
		current atomic.Uintptr
		readers sync.WaitGroup
	)
	r.Init(func(b Block) { frees[b.Addr].Add(1) })
	current.Store(2)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2 * len(r.first.lanes))) // some processors have no lane yet
	for range 24 {                                                       // more than the lanes hold
		readers.Go(func() {
			for addr := current.Load(); addr != 0; addr = current.Load() {
				s := r.Enter(r.Lane(), addr)
				if current.Load() == addr {
					runtime.Gosched()
					assert.Zero(t, frees[addr].Load())
				}
				r.leave(s)
			}
		})
	}
	for addr := uintptr(2); addr < blocks+2; addr++ {
		current.Store((addr + 1) % (blocks + 2))
		r.Retire(Block{Addr: addr})
		runtime.Gosched()
	}
	readers.Wait()
	for addr := 2; addr < len(frees); addr++ {
		require.EqualValues(t, 1, frees[addr].Load(), addr)
	}
}
