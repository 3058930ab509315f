package core_test

import (
	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/proc"
	"github.com/offheap/offheap/internal/testkit/rig"
)

func init() {
	core.System, core.SystemFor = rig.System(), rig.SystemFor
	<-proc.Prepare() // tests count on whether the world stops
}
