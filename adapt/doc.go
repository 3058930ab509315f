// Package adapt lets other libraries take their buffers from an off-heap heap. Make an
// adapter, and pass it where the library asks for an allocator or a buffer pool:
//
//	proxy := &httputil.ReverseProxy{BufferPool: adapt.ReverseProxy(h, 32<<10)}
//	builder := array.NewRecordBuilder(adapt.Arrow(h), schema)
//	writer := parquet.NewGenericWriter[Row](file, parquet.ColumnPageBuffers(adapt.Parquet(h)))
//
// [GRPC] makes a pool for gRPC, and [WithArena] gives each HTTP request an arena. The
// package imports none of Arrow, parquet-go and gRPC, so it adds no dependency.
//
// # When the heap is full
//
// By default a full heap falls back to the Go heap, and the adapters carry on. A heap
// refuses only if it has NoFallback or a FallbackLimit, or is closed. An account refuses
// at its limit. What happens then depends on the adapter:
//
//   - [GRPCPool] and [ProxyPool] use the Go heap, since their callers limit the sizes.
//   - [ParquetPool] makes the writer return the error.
//   - [ArrowAllocator] panics with the error, since Arrow's sizes come from its input and
//     nothing else may limit them. [ArrowAllocator.WithGoFallback] makes it use the Go heap.
//
// # When a library frees the wrong thing
//
// These libraries sometimes hand back a slice that did not come from the adapter. The
// adapter ignores it, and leaves it to the collector.
//
// If a library frees a block twice, or frees the middle of one, the heap refuses, counts
// it in Stats.Faults and calls Config.OnFault. Neither mistake is noticed on a block that
// fell back to the Go heap. There a second free is harmless, and a free of the middle
// shows as a leak.
package adapt
