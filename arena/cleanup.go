package arena

// Cleanup arranges for fn to run at the next Reset or Close, or at the Release
// of any mark made before now. A nil fn is ignored. On a closed arena it returns
// ErrClosed, and fn never runs.
//
// Cleanups run once each, last added first, while the arena's blocks are still
// valid. They are like deferred calls: if one panics or ends the goroutine, the
// rest still run and the memory is freed. A cleanup may use the arena; what it
// allocates is freed with the rest, and a cleanup that it adds runs next.
func (a *Arena) Cleanup(fn func()) error {
	if a.closed() {
		return errClosed
	}
	if fn != nil {
		a.cleanups = append(a.cleanups, fn)
	}
	return nil
}

// unwind runs the cleanups that were added after m, and then free. It skips free
// if a cleanup has itself taken the arena back to m or beyond.
func (a *Arena) unwind(m Mark, free func() error) (err error) {
	if !a.reaches(m) {
		return nil
	}
	if !a.hasCleanupAfter(m) {
		return free()
	}
	// The loop leaves cleanups behind only if one panics or ends the goroutine.
	defer func() { err = a.unwind(m, free) }()
	for a.reaches(m) && a.hasCleanupAfter(m) {
		// Later marks go stale now: they count cleanups that are being removed.
		a.marks = a.marks[:m.depth]
		pop(&a.cleanups)()
	}
	return nil
}

func (a *Arena) hasCleanupAfter(m Mark) bool {
	if m.depth == 0 {
		return len(a.cleanups) > 0
	}
	return len(a.cleanups) > a.marks[m.depth-1].cleanups
}
