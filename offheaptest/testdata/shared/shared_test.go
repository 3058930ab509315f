// Package shared has a heap in a package variable, and a test that reads a freed block.
package shared

import (
	"os"
	"testing"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/offheaptest"
)

var heap = offheap.Must(offheap.NewHeap(offheap.Config{}))

func TestMain(m *testing.M) { os.Exit(offheaptest.Check(heap, m.Run)) }

func TestReadAfterFree(t *testing.T) {
	b := offheap.Must(heap.Alloc(64))
	if err := heap.Free(b); err != nil {
		t.Fatal(err)
	}
	t.Log(b[0])
}
