//go:build purego || race

package proc

import "sync/atomic"

// The constants are explained in busy_plain.go.
const fenced, storesInOrder = true, true

// Enter begins a use. The race detector takes it for acquiring a lock, which also
// orders a Free before the Alloc that reuses its block.
func (b *Busy) Enter() { atomic.SwapUint32(&b.flag, 1) }

// Exit ends it.
func (b *Busy) Exit() { atomic.StoreUint32(&b.flag, 0) }
