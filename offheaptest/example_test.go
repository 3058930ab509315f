package offheaptest_test

import (
	"fmt"
	"testing"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/offheaptest"
)

// useTwoBlocks is the code under test.
func useTwoBlocks(h *offheap.Heap) error {
	a, err := h.Alloc(100)
	if err != nil {
		return err
	}
	defer h.Free(a)
	b, err := h.Alloc(200)
	if err != nil {
		return err
	}
	return h.Free(b)
}

// Fail each allocation in turn. An error path that leaks fails the test.
func ExampleFailAlloc() {
	t := new(testing.T) // a test has its own

	for n := 1; ; n++ {
		h := offheaptest.NewHeap(t)
		offheaptest.FailAlloc(t, h, n)
		err := useTwoBlocks(h)
		if h.Stats().Failed == 0 {
			break // there are fewer than n allocations
		}
		fmt.Println("allocation", n, "is handled:", err != nil)
	}
	// Output:
	// allocation 1 is handled: true
	// allocation 2 is handled: true
}

// In a package whose tests share a heap, TestMain is
//
//	os.Exit(offheaptest.Check(heap, m.Run))
func ExampleCheck() {
	heap := offheap.Must(offheap.NewHeap(offheap.Config{}))
	defer heap.Close()

	code := offheaptest.Check(heap, func() int {
		if useTwoBlocks(heap) != nil {
			return 1
		}
		return 0
	})
	fmt.Println("exit code", code)
	// Output: exit code 0
}
