package adapt_test

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"os"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/adapt"
	"github.com/offheap/offheap/arena"
)

func ExampleArrowAllocator() {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()

	// Pass mem to Arrow, as in array.NewInt64Builder(mem). It makes these calls.
	mem := adapt.Arrow(h)
	b := mem.Allocate(64)
	b = mem.Reallocate(4096, b)
	fmt.Println(h.Stats().LiveBytes)
	mem.Free(b)
	fmt.Println(h.Stats().LiveBytes)
	// Output:
	// 4096
	// 0
}

func ExampleArrowAllocator_WithGoFallback() {
	h, err := offheap.NewHeap(offheap.Config{Limit: 1 << 20, NoFallback: true})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()

	// Pass mem to Arrow, as in compute.WithAllocator(ctx, mem).
	mem := adapt.Arrow(h).WithGoFallback()
	b := mem.Allocate(2 << 20)
	defer mem.Free(b)
	fmt.Println(len(b), h.Contains(b))
	// Output: 2097152 false
}

func ExampleGRPCPool() {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()

	// Pass pool to experimental.SetDefaultBufferPool, and to experimental.BufferPool
	// for each server. gRPC makes these calls.
	pool := adapt.GRPC(h)
	frame, message := pool.Get(16<<10), pool.Get(1<<20)
	fmt.Println(h.Contains(*frame), h.Contains(*message), pool.Outstanding())
	pool.Put(frame)
	pool.Put(message)
	// Output: false true 1048576
}

func ExampleProxyPool() {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()

	proxy := &httputil.ReverseProxy{BufferPool: adapt.ReverseProxy(h, 64<<10)}

	// The proxy does this for each response.
	b := proxy.BufferPool.Get()
	defer proxy.BufferPool.Put(b)
	fmt.Println(len(b), h.Contains(b))
	// Output: 65536 true
}

func ExampleWithArena() {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()
	arenas, err := arena.NewPool(h, arena.PoolConfig{})
	if err != nil {
		log.Fatal(err)
	}
	defer arenas.Close()

	handler := adapt.WithArena(arenas, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		scratch, err := adapt.ArenaFrom(r.Context()).AllocRaw(1024) // needs no Free
		if err != nil {
			http.Error(w, "out of memory", http.StatusServiceUnavailable)
			return
		}
		_, _ = w.Write(fmt.Appendf(scratch[:0], "%s took no Go memory for its reply", r.Method))
	}))

	w := httptest.NewRecorder()
	handler.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil))
	fmt.Println(w.Body)
	// Output: GET took no Go memory for its reply
}

func ExampleParquetPool() {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()

	// Pass pool to a writer, as in parquet.ColumnPageBuffers(pool). It makes these calls.
	pool := adapt.Parquet(h)
	defer pool.FreeOutstanding() // for writers that were abandoned

	pages := pool.GetBuffer()
	defer pool.PutBuffer(pages)
	if _, err := pages.Write([]byte("an encoded page")); err != nil {
		log.Fatal(err)
	}
	if _, err := pages.Seek(0, io.SeekStart); err != nil {
		log.Fatal(err)
	}
	if _, err := io.Copy(os.Stdout, pages); err != nil {
		log.Fatal(err)
	}
	// Output: an encoded page
}
