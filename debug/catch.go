package debug

import (
	"runtime"
	rtdebug "runtime/debug"

	"github.com/offheap/offheap/internal/stack"
	"github.com/offheap/offheap/internal/trap"
)

// Catch calls f. If f touches a guard page of any heap, f stops there as in a
// panic, and Catch returns a [*Report], which also goes to that heap's OnFault.
// Every other panic passes through, and so does an invalid access to any other
// memory.
//
// It covers only the calling goroutine, and not those that f starts.
func Catch(f func()) (err error) {
	defer rtdebug.SetPanicOnFault(rtdebug.SetPanicOnFault(true))
	defer func() {
		p := recover()
		if fault, ok := p.(memoryFault); ok {
			err = trap.Explain(fault.Addr(), stack.Panicking())
		}
		if p != nil && err == nil {
			panic(p)
		}
	}()
	f()
	return nil
}

// A memoryFault is what the runtime panics with under SetPanicOnFault.
type memoryFault interface {
	runtime.Error
	Addr() uintptr
}
