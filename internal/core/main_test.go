package core_test

import (
	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/pool"
	"github.com/offheap/offheap/internal/proc"
	"github.com/offheap/offheap/internal/testkit/rig"
)

func init() {
	core.System, core.SystemFor = rig.System(), rig.SystemFor
	core.NewPool = func(h *core.Heap, size, capacity int) (core.Objects, func() core.Objects, error) {
		p, err := pool.New(h, size, capacity, pool.Hooks{})
		return p, func() core.Objects { return p.NewCache() }, err
	}
	<-proc.Prepare() // tests count on whether the world stops
}
