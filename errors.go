package offheap

import "github.com/offheap/offheap/internal/errs"

// Match these errors with [errors.Is]. An error about a misused block is also a
// [*debug.Report], which has the details.
var (
	// ErrSize reports a size that is negative or too large (over 1 TiB, or 1 GiB on
	// 32-bit systems), or an invalid alignment.
	ErrSize = errs.ErrSize

	// ErrExhausted reports that a heap, account, pool or arena has no room for a
	// request.
	ErrExhausted = errs.ErrExhausted

	// ErrInvalidFree reports a slice that does not start a live block of this
	// heap, pool or account.
	ErrInvalidFree = errs.ErrInvalidFree

	// ErrDoubleFree reports a block that is already free.
	ErrDoubleFree = errs.ErrDoubleFree

	// ErrCorrupt reports that a block's header was overwritten. That block is never
	// used again, and the heap stays usable.
	ErrCorrupt = errs.ErrCorrupt

	// ErrPointers reports a type that holds Go pointers, which the collector
	// would not see off heap.
	ErrPointers = errs.ErrPointers

	// ErrLeaked reports a Close that was refused because blocks are still live.
	ErrLeaked = errs.ErrLeaked

	// ErrClosed reports use after Close.
	ErrClosed = errs.ErrClosed

	// ErrOverflow reports an access outside a block. Only debug levels find it.
	// It also matches ErrCorrupt.
	ErrOverflow = errs.ErrOverflow

	// ErrUseAfterFree reports an access to a freed block. Only debug levels find
	// it. It also matches ErrCorrupt.
	ErrUseAfterFree = errs.ErrUseAfterFree
)
