package fallback

import (
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"weak"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/testkit/payload"
)

func mustAlloc(t *testing.T, table *Table, n int, s header.State) []byte {
	t.Helper()
	b, _, err := table.Alloc(n, n, header.Size, s)
	require.NoError(t, err)
	return b
}

func verdict(_ depot.Block, v depot.Verdict) depot.Verdict { return v }

func usage(table *Table) [3]int64 {
	blocks, bytes, total := table.Usage()
	return [...]int64{blocks, bytes, total}
}

// Go aligns a block only by the luck of its size class, or to its own pages, which may be
// smaller than the system's.
func TestMakeAlignsBeyondWhatGoDoes(t *testing.T) {
	var kept [][]byte // so that each block lands somewhere else
	for align := header.Size; align <= 64<<10; align *= 2 {
		for _, n := range slices.Repeat([]int{1, 100, 5 * align, 40<<10 + 1}, 4) {
			b := Make(n, align)
			require.True(t, mem.Addr(b)%uintptr(align) == 0 && len(b) == n && cap(b) == n, "%d bytes at %d", n, align)
			kept = append(kept, b)
		}
	}
	runtime.KeepAlive(kept)
}

func TestOnlyItsOwnerFreesABlockAndOnlyOnce(t *testing.T) {
	var table Table
	owner := depot.Pooled(0)
	b := mustAlloc(t, &table, maxRemembered, owner)
	addr := mem.Addr(b)
	require.Equal(t, depot.OtherOwner, verdict(table.Free(addr, header.Live)))
	require.Equal(t, depot.NoBlock, verdict(table.Free(addr+header.Size, owner)))
	require.Equal(t, depot.NoBlock, verdict(table.Free(0, owner)))
	require.False(t, table.SetLen(addr, 1), "a pool's object has one size")
	require.Equal(t, depot.OK, verdict(table.Inspect(addr, owner)))
	require.Equal(t, [3]int64{1, maxRemembered, 1}, usage(&table))

	require.Equal(t, depot.OK, verdict(table.Free(addr, owner)))
	require.Equal(t, depot.AlreadyFree, verdict(table.Free(addr, owner)))
	require.False(t, table.SetLen(addr, 1))
	require.Equal(t, [3]int64{0, 0, 1}, usage(&table))
}

func TestABlockIsKeptAliveUntilItIsFreed(t *testing.T) {
	var table Table
	b := mustAlloc(t, &table, maxRemembered+1, header.Live)
	first, addr := weak.Make(&b[0]), mem.Addr(b)
	runtime.GC()
	require.NotNil(t, first.Value())
	require.Equal(t, depot.OK, verdict(table.Free(addr, header.Live)))
	runtime.GC()
	require.Nil(t, first.Value())
	runtime.KeepAlive(&table)
}

func TestRefusals(t *testing.T) {
	for want, table := range map[error]*Table{ErrDisabled: {Disabled: true}, errTooLarge: {}} {
		_, _, err := table.Alloc(maxBlock+1, maxBlock+1, header.Size, header.Live)
		require.ErrorIs(t, err, want)
		require.ErrorIs(t, table.Admit(maxBlock+1, header.Size), want)
		require.Zero(t, usage(table))
	}
	require.NoError(t, new(Table).Admit(maxBlock, header.Size))
}

func TestAlignmentCountsAgainstTheLimit(t *testing.T) {
	const limit = 64 << 10
	for align, want := range map[int]int{16: limit / 100, 32: limit / 128, 4096: 16, limit: 1, 2 * limit: 0} {
		table := Table{Limit: limit}
		for range 2 { // all is refunded
			var blocks [][]byte
			for len(blocks) <= want {
				b, _, err := table.Alloc(100, 100, align, header.Live)
				if err != nil {
					break
				}
				blocks = append(blocks, b)
			}
			require.Equal(t, want, len(blocks), align)
			for _, b := range blocks {
				table.Free(mem.Addr(b), header.Live)
			}

			for range want {
				require.NoError(t, table.Admit(100, align))
			}
			require.ErrorIs(t, table.Admit(100, align), errLimit)
			require.EqualValues(t, 100*want, usage(&table)[1])
			for range want {
				table.Dismiss(100, 100, align)
			}
		}
		require.Equal(t, [3]int64{0, 0, 4 * int64(want)}, usage(&table))
	}
}

func TestGoroutinesNeverPassTheLimit(t *testing.T) {
	table := Table{Limit: 5000}
	var admitted atomic.Int64
	var users sync.WaitGroup
	for range 4 {
		users.Go(func() {
			for range table.Limit {
				if table.Admit(1, header.Size) == nil {
					admitted.Add(1)
				}
			}
		})
	}
	users.Wait()
	require.Equal(t, table.Limit, admitted.Load())
}

func TestOperations(t *testing.T) {
	const limit = 64 << 10
	r, table := rand.New(rand.NewPCG(1, 0)), Table{Limit: limit}
	var live []depot.Block
	var charged, bytes, total int
	for range 3000 {
		i := r.IntN(max(len(live), 1))
		switch op := r.IntN(4); {
		case op < 2 || len(live) == 0:
			n, align := 1+r.IntN(2000), 32<<r.IntN(6)
			want := n + r.IntN(2)*r.IntN(2000)
			b, room, err := table.Alloc(n, want, align, header.Live)
			if charged+mem.RoundUp(n, align) > limit {
				require.ErrorIs(t, err, errLimit)
				continue
			} else if charged+mem.RoundUp(want, align) > limit {
				want = n
			}
			require.NoError(t, err)
			require.True(t, room == want && len(b) == n && cap(b) == n && payload.IsZero(b))
			live = append(live, depot.Block{Addr: mem.Addr(b), Len: n, Cap: room, Align: align, State: header.Live})
			charged, bytes, total = charged+mem.RoundUp(room, align), bytes+n, total+1
		case op == 2:
			n := 1 + r.IntN(live[i].Cap)
			require.True(t, table.SetLen(live[i].Addr, n))
			live[i].Len, bytes = n, bytes+n-live[i].Len
		default:
			b, v := table.Free(live[i].Addr, header.Live)
			require.True(t, b == live[i] && v == depot.OK, "freed %+v, want %+v", b, live[i])
			charged, bytes = charged-mem.RoundUp(b.Cap, b.Align), bytes-b.Len
			live = slices.Delete(live, i, i+1)
		}
		require.Equal(t, [3]int64{int64(len(live)), int64(bytes), int64(total)}, usage(&table))
	}
}
