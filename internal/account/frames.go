package account

import (
	"reflect"
	"runtime"
)

// calledFrom reports whether f, which must be a function that is not inlined, is on the caller's stack.
func calledFrom[F any](f F) bool {
	entry := runtime.FuncForPC(reflect.ValueOf(f).Pointer()).Entry()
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
