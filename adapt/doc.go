// Package adapt puts a heap behind the interfaces that other libraries allocate
// through. It imports neither Arrow nor gRPC: the adapters match their
// interfaces by method set.
//
// Those interfaces cannot return errors, so each adapter has a rule for them.
//
// Exhaustion. The heap's own fallback comes first. If the heap still refuses,
// or is closed, [GRPCPool] and [ProxyPool] use the Go heap: their callers bound
// the sizes, and a panic would take a connection or the process with it.
// [ArrowAllocator] panics with the heap's error, because Arrow's sizes come from
// data and the limit may be all that bounds them; [ArrowAllocator.WithGoFallback]
// makes it use the Go heap too. The same holds when the account of [ArrowOn] refuses.
//
// Foreign slices. The libraries hand back slices that came from elsewhere.
// Those are left to the collector, and are not faults.
//
// Misuse. A second free, or a free of the middle of a block, is refused by the
// heap, counted in its Stats.Faults and passed to its Config.OnFault. For a
// block that fell back to the Go heap, either looks like a foreign slice: the
// first is then harmless, and the second shows as a leak.
package adapt
