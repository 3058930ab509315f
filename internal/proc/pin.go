//go:build !purego

package proc

import (
	"runtime"
	_ "unsafe" // for go:linkname; the runtime promises both signatures
)

//go:linkname procPin runtime.procPin
func procPin() int

//go:linkname procUnpin runtime.procUnpin
func procUnpin()

// Count returns a bound on the ids that Pin is likely to return. They exceed it
// only if GOMAXPROCS is raised past the number of CPUs.
func Count() int { return max(runtime.NumCPU(), runtime.GOMAXPROCS(0)) }

// Pin keeps the goroutine on its processor, and returns that processor's id.
func Pin() int { return procPin() }

// Unpin ends the Pin that returned id.
func Unpin(int) { procUnpin() }
