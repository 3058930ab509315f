package account

import (
	"reflect"
	"runtime"
)

// callBack runs g's callback, under a frame that withinCallback can find.
//
//go:noinline
func callBack(g *Giver, bytes int64) {
	running := &g.from.family.callbacks
	running.Add(1)
	defer running.Add(-1)
	g.giveWay(bytes)
}

// withinCallback reports whether the goroutine is running a callback.
func withinCallback() bool {
	entry := runtime.FuncForPC(reflect.ValueOf(callBack).Pointer()).Entry()
	var pcs [64]uintptr
	for skip := 2; ; skip += len(pcs) {
		n := runtime.Callers(skip, pcs[:])
		for _, pc := range pcs[:n] {
			if runtime.FuncForPC(pc-1).Entry() == entry {
				return true
			}
		}
		if n < len(pcs) {
			return false
		}
	}
}
