package core

import (
	"errors"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/mem"
)

// largePageOS has pages of the given size, whatever the system's are.
type largePageOS struct {
	OS
	t     *testing.T
	page  uintptr
	bases sync.Map // the true start of each reservation
}

func (l *largePageOS) PageSize() int { return int(l.page) }

func (l *largePageOS) Reserve(n uintptr) (uintptr, error) {
	base, err := l.OS.Reserve(n + l.page)
	addr := mem.RoundUp(base, l.page)
	l.bases.Store(addr, base)
	return addr, err
}

func (l *largePageOS) Release(addr, n uintptr) error {
	assert.Zero(l.t, (addr|n)%l.page, "a release of part of a page")
	return l.OS.Release(addr, n)
}

func (l *largePageOS) Unmap(addr, n uintptr) error {
	base, _ := l.bases.LoadAndDelete(addr)
	return l.OS.Unmap(base.(uintptr), n+l.page)
}

func TestLargePages(t *testing.T) {
	for _, page := range []int{16 << 10, 64 << 10} {
		if page < System.PageSize() {
			continue
		}
		h, err := newHeap(Config{Limit: 8<<20 + 4096}, &largePageOS{OS: System, t: t, page: uintptr(page)})
		require.NoError(t, err)
		m := heapModel{t: t, rand: rand.New(rand.NewPCG(1, 1)), heap: h}
		m.run(2000)
		require.NoError(t, errors.Join(h.Trim(), h.Close()))
	}
}
