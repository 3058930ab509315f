package sanitizer

import "github.com/offheap/offheap/internal/monitor"

// The methods here keep a crash monitor's copy of the guarded blocks up to date.
// They need s.mu.

// announce gives the monitor the present state of b.
func (s *Sanitizer) announce(b *block) {
	if !b.guarded {
		return
	}
	if s.leaveMonitor == nil {
		s.leaveMonitor = monitor.AddSource(s.announceAll)
	}
	if monitor.Listening() {
		monitor.Tell(&monitor.Block{
			Name: b.String(), Base: b.base, Addr: b.addr, Guard: b.end, Extent: uintptr(b.extent),
			IsFreed: b.isFreed(), Allocated: b.allocated.PCs(), Freed: b.freed.PCs(),
		})
	}
}

// announceAll is for a monitor that has just started. It takes s.mu itself.
func (s *Sanitizer) announceAll() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for b := range s.blocks.all {
		s.announce(b)
	}
}

// withdraw tells the monitor that b is no longer watched.
func withdraw(b *block) {
	if b.guarded && monitor.Listening() {
		monitor.Tell(&monitor.Block{Base: b.base})
	}
}

// withdrawAll is for Close.
func (s *Sanitizer) withdrawAll() {
	if s.leaveMonitor == nil {
		return
	}
	s.leaveMonitor()
	for b := range s.blocks.all {
		withdraw(b)
	}
}
