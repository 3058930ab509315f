// Package arena allocates by advancing a pointer, and frees everything at once.
// It suits data that dies together: a request, a query, a parse.
//
// An [Arena] takes chunks from an [offheap.Heap], under that heap's limit,
// fallback and statistics. It is an [offheap.Allocator], so typed values,
// handles and containers work on it. A [Pool] lends one to each request.
//
// The paths of an allocation, from fastest to slowest:
//
//   - It fits the current chunk: a comparison and an addition, inlined.
//   - It fits the next chunk, kept from an earlier use.
//   - It needs a new chunk from the heap. Chunks grow with the arena, so their
//     number is about the logarithm of its size.
//   - It is large beside a chunk, and gets a heap block of its own.
//
// # Accounts
//
// With [Config.Account], an arena's chunks count against that account's limit. A Pool
// whose arenas have an account and a Capacity caps each user, and all of them together:
// [Pool.GetWait] waits until there is room for a whole arena.
//
// # Debugging
//
// An arena has no headers, so it does not notice an overflow, or a use after
// Reset. On a heap whose level is debug.Full or debug.Guard, every allocation is
// therefore a heap block of its own, freed by Release, Reset or Close, and the
// heap's red zones, poison, guard pages and stacks cover it. Used, Remaining, Peak,
// Capacity and an account's charge are as they are otherwise, but Reset takes time
// for each block.
package arena
