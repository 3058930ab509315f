package adapt_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/adapt"
)

func TestProxyPool(t *testing.T) {
	for name, c := range map[string]struct {
		cfg        offheap.Config
		size, want int
		live       int64
	}{
		"mapped":       {offheap.Config{}, 4096, 4096, 1},
		"default size": {offheap.Config{}, 0, 32 << 10, 1},
		"fallback":     {offheap.Config{Limit: tinyLimit}, tooBig, tooBig, 1},
		"exhausted":    {offheap.Config{Limit: tinyLimit, NoFallback: true}, tooBig, 32 << 10, 0},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHeap(t, c.cfg)
			p := adapt.ReverseProxy(h.Heap, c.size)
			b := p.Get()
			assert.Len(t, b, c.want)
			assert.Equal(t, c.live, h.Stats().LiveBlocks)
			p.Put(b)
			p.Put(make([]byte, c.want))
			assert.Zero(t, h.Stats().LiveBlocks)
		})
	}
}

func TestProxyPoolMisuse(t *testing.T) {
	h := newHeap(t, offheap.Config{})
	assert.ErrorIs(t, panicError(func() { adapt.ReverseProxy(h.Heap, -1) }), offheap.ErrSize)
	p := adapt.ReverseProxy(h.Heap, 1024)
	b := p.Get()
	p.Put(b)
	p.Put(b) //offheapvet:ignore freed twice on purpose
	h.takeFault(t, offheap.ErrDoubleFree)
}
