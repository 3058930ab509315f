package depot

import (
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/pages"
	"github.com/offheap/offheap/internal/testkit/fakeos"
)

const (
	kib = 1 << 10
	mib = 1 << 20
)

var pageSizes = []int{4 * kib, 16 * kib, 64 * kib}

// A fixture is the depots of one page heap. It stands in for their caches.
type fixture struct {
	t      *testing.T
	os     *fakeos.OS
	key    header.Key
	pages  pages.Heap
	depots [NumClasses]Depot
	cached [NumClasses]Cached
}

func newFixture(t *testing.T, limit int64) *fixture {
	return newFixtureOn(t, limit, fakeos.NewMemory(8*mib, pages.Grain))
}

func newFixtureOn(t *testing.T, limit int64, m *fakeos.Memory) *fixture {
	f := &fixture{t: t, os: fakeos.New(m), key: header.NewKey()}
	f.pages.Init(pages.Config{OS: f.os, Limit: limit, OnCommit: func(int64) {}})
	for c := Class(1); c < NumClasses; c++ {
		f.depots[c].Init(c, f.key, &f.pages, new(atomic.Int32))
	}
	return f
}

func (f *fixture) depotFor(n int) *Depot { return &f.depots[ClassOf(n)] }

func (f *fixture) depotAt(addr uintptr) *Depot { return &f.depots[f.pages.ClassAt(addr)] }

// held returns the bytes that the depots have from the page heap.
func (f *fixture) held() int64 {
	u := f.pages.Usage()
	return u.Committed - u.Idle
}

func (f *fixture) alloc(n int) uintptr {
	f.t.Helper()
	addr, _, err := f.depotFor(n).Alloc(n, header.Live)
	require.NoError(f.t, err)
	return addr
}

func (f *fixture) free(addrs ...uintptr) {
	f.t.Helper()
	for _, addr := range addrs {
		require.Equal(f.t, OK, verdict(f.depotAt(addr).Free(addr, header.Live, 0)))
	}
}

// fillSlabs allocates blocks of n bytes until they fill count slabs, and returns each slab's.
func (f *fixture) fillSlabs(n, count int) (slabs [][]uintptr) {
	for range count {
		blocks := []uintptr{f.alloc(n)}
		for s := f.pages.SpanAt(blocks[0]); s.Slab.Available() > 0; {
			blocks = append(blocks, f.alloc(n))
		}
		slabs = append(slabs, blocks)
	}
	return slabs
}

// take returns count free blocks, as a cache would fetch them.
func (f *fixture) take(d *Depot, count int) (blocks []uintptr) {
	f.t.Helper()
	for len(blocks) < count {
		batch, err := d.Take(make([]uintptr, min(count-len(blocks), 64)))
		require.NoError(f.t, err)
		require.NotEmpty(f.t, batch)
		blocks = append(blocks, batch...)
	}
	return blocks
}

// audit checks every layer's books, and returns the live blocks and bytes.
func (f *fixture) audit() (blocks, bytes int64) {
	f.t.Helper()
	var spanBytes int64
	for c := Class(1); c < NumClasses; c++ {
		d := &f.depots[c]
		d.CloseTrays()
		census, err := d.Audit(f.cached[c])
		d.OpenTrays()
		s := d.Stats()
		if err != nil || len(census.Damaged) > 0 || census.Retired == 0 && census.LiveBytes != s.Mapped.Bytes || s.Peak < census.Live {
			f.t.Fatalf("class %d: %v\n%+v\n%+v", c, err, census, s)
		}
		spanBytes, blocks, bytes = spanBytes+census.SpanBytes, blocks+census.Live, bytes+census.LiveBytes
	}
	require.NoError(f.t, f.pages.Verify(spanBytes))
	return blocks, bytes
}

func verdict(_ Block, v Verdict) Verdict { return v }
