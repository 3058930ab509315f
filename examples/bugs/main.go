// Bugs misuses a heap in five ways, and prints the report of each.
//
//	go run ./examples/bugs
package main

import (
	"fmt"
	"io"
	"log"
	"os"
	"unsafe"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
)

var bugs = []struct {
	title  string
	level  debug.Level
	commit func(*offheap.Heap) error
}{
	{"A retry path frees twice", debug.Full, freeTwice},
	{"A C string's terminator does not fit", debug.Full, overflow},
	{"A buffer is written after it was freed", debug.Full, writeAfterFree},
	{"A zero-copy string outlives its buffer", debug.Guard, readAfterFree},
	{"Blocks are never freed", debug.Full, leak},
}

func main() {
	if err := run(os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(w io.Writer) error {
	for _, bug := range bugs {
		h, err := offheap.NewHeap(offheap.Config{
			Debug:   debug.Config{Level: bug.level},
			OnFault: func(error) {}, // or the heap would print each report too
		})
		if err != nil {
			return err
		}
		if _, err := fmt.Fprintf(w, "== %s (level %v)\n%v\n\n", bug.title, bug.level, bug.commit(h)); err != nil {
			return err
		}
	}
	return nil
}

func freeTwice(h *offheap.Heap) error {
	request := must(h.Alloc(512))
	_ = h.Free(request)
	return h.Free(request)
}

func overflow(h *offheap.Heap) error {
	const name = "gopher"
	b := must(h.Alloc(len(name)))
	copy(unsafe.Slice(&b[0], len(name)+1), name+"\x00") // as strcpy would
	return h.Free(b)
}

func writeAfterFree(h *offheap.Heap) error {
	reply := must(h.Alloc(64))
	_ = h.Free(reply)
	copy(reply[8:], "late")
	return h.Verify()
}

func readAfterFree(h *offheap.Heap) error {
	line := must(h.Alloc(64))
	key := unsafe.String(&line[0], copy(line, "user:42"))
	_ = h.Free(line)
	return debug.Catch(func() {
		if key[0] == '#' {
			log.Print("a comment")
		}
	})
}

func leak(h *offheap.Heap) error {
	for range 3 {
		must(h.Alloc(100))
	}
	must(h.Alloc(4096))
	return h.Close()
}

func must(b []byte, err error) []byte {
	if err != nil {
		log.Fatal(err)
	}
	return b
}
