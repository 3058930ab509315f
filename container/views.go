package container

import "sync"

const (
	// A program that takes a view between any two changes of a large container
	// would copy it each time. So a viewLog may move moveBurst bytes at once, and
	// after that moveRate bytes for each view.
	moveBurst = 64 << 20
	moveRate  = 4 << 10
)

// A viewLog notes the blocks that a container on a watched heap has returned views
// of. The next change moves them, which turns each stale view into freed memory.
// On any other allocator a container's viewLog is nil.
type viewLog struct {
	mu     sync.Mutex          // among readers; a change has the log to itself
	viewed map[digest]struct{} // a BytesMap's records, or 0 for an only block
	moved  int                 // bytes, less moveRate for each view
}

func newViewLog(s *source) *viewLog {
	if !s.watched() {
		return nil
	}
	return new(viewLog)
}

func (l *viewLog) note(block digest) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.viewed == nil {
		l.viewed = make(map[digest]struct{})
	}
	l.viewed[block] = struct{}{}
}

// drain calls visit for each block that was noted, and forgets them.
func (l *viewLog) drain(visit func(digest)) {
	viewed := l.viewed
	if len(viewed) > 8 {
		l.viewed = nil // a map that was once large stays slow to walk
	}
	for block := range viewed {
		delete(viewed, block)
		visit(block)
	}
}

// allowMove reports whether a viewed block of n bytes may move, and counts it if so.
func (l *viewLog) allowMove(n int) bool {
	l.moved = max(l.moved-moveRate, 0)
	if n > moveBurst-l.moved {
		return false
	}
	l.moved += n
	return true
}
