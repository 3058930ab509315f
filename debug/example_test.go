package debug_test

import (
	"errors"
	"fmt"
	"log"
	"path"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
)

func ExampleConfig() {
	h, err := offheap.NewHeap(offheap.Config{
		Debug:   debug.Config{Level: debug.Sampled, SampleBytes: 4 << 20},
		OnFault: func(err error) { log.Print(err) },
	})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()
	fmt.Println(h.DebugLevel())
	// Output: sampled
}

func ExampleReport() {
	h, _ := offheap.NewHeap(offheap.Config{Debug: debug.Config{Level: debug.Full}})
	b, _ := h.Alloc(64)
	_ = h.Free(b)
	copy(b[8:], "late") //offheapvet:ignore used late on purpose

	if r, ok := errors.AsType[*debug.Report](h.Close()); ok {
		fmt.Printf("%v: %q at offset %d of %d bytes\n", r.Kind, r.Dump, r.Offset, r.Size)
		fmt.Println("freed in", path.Base(r.Freed.Frames()[0].Function))
	}
	// Output:
	// use after free: "late" at offset 8 of 64 bytes
	// freed in debug_test.ExampleReport
}

func ExampleSite() {
	h, _ := offheap.NewHeap(offheap.Config{Debug: debug.Config{Level: debug.Full}})
	defer h.Close()
	for range 3 {
		b, _ := h.Alloc(100)
		defer h.Free(b)
	}
	for _, site := range h.Sites() {
		fmt.Println(site.Bytes, "bytes in", site.Blocks, "blocks from", path.Base(site.Stack.Frames()[0].File))
	}
	// Output: 300 bytes in 3 blocks from example_test.go
}

// Sampled finds a bug in production by crashing. This says where the block came from.
func ExampleReportCrashes() {
	if err := debug.ReportCrashes(); err != nil {
		fmt.Println("crashes will not be explained:", err)
	}
	h := offheap.Must(offheap.NewHeap(offheap.Config{Debug: debug.Config{Level: debug.Sampled}}))
	defer h.Close()
}
