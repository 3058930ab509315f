//go:build !wasm

package debug_test

import (
	"errors"
	"fmt"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
)

func ExampleCatch() {
	h, _ := offheap.NewHeap(offheap.Config{Debug: debug.Config{Level: debug.Guard}})
	defer h.Close()
	b, _ := h.Alloc(64)
	_ = h.Free(b)

	err := debug.Catch(func() { fmt.Println(b[0]) }) //offheapvet:ignore used late on purpose
	fmt.Println(errors.Is(err, offheap.ErrUseAfterFree))
	// Output: true
}
