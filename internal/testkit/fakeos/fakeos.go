// Package fakeos has operating systems that misbehave on request. Package rig puts a
// heap on one.
package fakeos

import (
	"errors"
	"sync"
)

// A System is core.OS, which cannot be named here because that package's tests import
// this one.
type System interface {
	PageSize() int
	Reserve(n uintptr) (uintptr, error)
	Commit(addr, n uintptr) error
	Populate(addr, n uintptr)
	Release(addr, n uintptr) error
	Unmap(addr, n uintptr) error
	AddressLimit() int64
	HasDataLimit() bool
	Fence(addr, n uintptr) error
	HugePageSize() uintptr
	AvoidHugePages(addr, n uintptr)
	Protect(addr, n uintptr) error
	Unprotect(addr, n uintptr) error
	HasGuardMarkers() bool
	MarkGuard(addr, n uintptr) error
	UnmarkGuard(addr, n uintptr) error
}

// New returns an OS on system that refuses nothing yet.
func New(system System) *OS { return &OS{System: system} }

// ErrRefused is the error of a call that is refused.
var ErrRefused = errors.New("the OS refuses")

// An OS passes calls on to another, but counts them and can refuse them.
type OS struct {
	System

	mu     sync.Mutex
	calls  int
	refuse func(op string, size uintptr) bool
}

// FailWhen makes f refuse the calls for which refuse is true. It is never called twice
// at once.
func (f *OS) FailWhen(refuse func(op string, size uintptr) bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.refuse = refuse
}

// FailOn makes f refuse every call of one name.
func (f *OS) FailOn(op string) { f.FailWhen(func(o string, _ uintptr) bool { return o == op }) }

// Calls returns how many calls there have been.
func (f *OS) Calls() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.calls
}

func (f *OS) call(op string, addr, n uintptr, do func(addr, n uintptr) error) error {
	f.mu.Lock()
	f.calls++
	refused := f.refuse != nil && f.refuse(op, n)
	f.mu.Unlock()
	if page := uintptr(f.PageSize()); addr%page != 0 || n%page != 0 || n == 0 {
		panic(op + " of something that is not whole pages")
	}
	if refused {
		return ErrRefused
	}
	return do(addr, n)
}

// Reserve implements [System].
func (f *OS) Reserve(n uintptr) (addr uintptr, err error) {
	err = f.call("Reserve", 0, n, func(_, n uintptr) (err error) {
		addr, err = f.System.Reserve(n)
		return err
	})
	return addr, err
}

// Commit implements [System].
func (f *OS) Commit(a, n uintptr) error { return f.call("Commit", a, n, f.System.Commit) }

// Release implements [System].
func (f *OS) Release(a, n uintptr) error { return f.call("Release", a, n, f.System.Release) }

// Unmap implements [System].
func (f *OS) Unmap(a, n uintptr) error { return f.call("Unmap", a, n, f.System.Unmap) }

// Fence implements [System].
func (f *OS) Fence(a, n uintptr) error { return f.call("Fence", a, n, f.System.Fence) }

// Protect implements [System].
func (f *OS) Protect(a, n uintptr) error { return f.call("Protect", a, n, f.System.Protect) }

// Unprotect implements [System].
func (f *OS) Unprotect(a, n uintptr) error {
	return f.call("Unprotect", a, n, f.System.Unprotect)
}

// Populate implements [System].
func (f *OS) Populate(a, n uintptr) { f.hint("Populate", a, n, f.System.Populate) }

// AvoidHugePages implements [System].
func (f *OS) AvoidHugePages(a, n uintptr) { f.hint("AvoidHugePages", a, n, f.System.AvoidHugePages) }

// hint is call for one whose refusal goes unnoticed.
func (f *OS) hint(op string, addr, n uintptr, do func(addr, n uintptr)) {
	_ = f.call(op, addr, n, func(addr, n uintptr) error { do(addr, n); return nil })
}
