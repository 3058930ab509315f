// Package arena allocates by advancing a pointer, and frees everything at once. It
// suits data that dies together, such as that of a request, a query or a parse.
//
//	a, err := arena.New(h, arena.Config{})
//	if err != nil {
//		return err
//	}
//	defer a.Close() // frees everything that was allocated from a
//
//	b, err := a.Alloc(100)
//
// An [Arena] takes memory in chunks from an [offheap.Heap], so that heap's limit,
// fallback and statistics apply. It is an [offheap.Allocator], so typed values and
// containers work on it. In a server, a [Pool] gives each request an arena and
// reuses the chunks.
//
// An allocation that fits in the current chunk costs a comparison and an addition.
// Otherwise the arena moves on to another chunk, and takes larger ones from the
// heap as it grows. An allocation that is large compared with a chunk gets a heap
// block of its own.
//
// # Accounts
//
// With [Config.Account], an arena's chunks count against that account's limit. If a
// Pool's arenas have both an account and a Capacity, the Capacity limits each
// request, and the account limits all of them together. [Pool.GetWait] then waits
// until there is room for a whole arena.
//
// # Debugging
//
// An arena normally does not notice an overflow, or a use after Reset. On a heap at
// debug.Full or debug.Guard, it makes every allocation a heap block of its own, so
// that all the heap's checks apply to it. Reset then takes time for each block.
// Used, Remaining, Peak, the Capacity and the charge to an account are the same at
// every level.
package arena
