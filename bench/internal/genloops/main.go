// Genloops writes the timed loops of the benchmarks, once for each allocator.
// One loop shared through an interface, a closure or a type parameter would
// add an indirect call to every operation and stop the allocator's calls from
// being inlined.
package main

import (
	"bytes"
	_ "embed"
	"go/format"
	"log"
	"os"
	"slices"
	"strings"
	"text/template"
)

//go:embed loops.tmpl
var loopsTemplate string

// An allocator is the code that calls one allocator in one mode.
type allocator struct {
	Type    string // name of the generated type
	Fields  string // its fields, reached through l
	Alloc   string // declares b, of n bytes
	Free    string // frees old; empty where that is the collector's job
	Escapes bool   // b must be made to escape, or it would be put on the stack
}

// Write is the code that uses a new block b.
func (a allocator) Write() string {
	if strings.HasSuffix(a.Type, "Zeroed") {
		return "writeZeroed(b)"
	}
	return "b[0] = 1"
}

type file struct {
	Constraint string
	Imports    []string
	Allocators []allocator
}

const (
	checked = "\nif err != nil { panic(err) }"
	cleared = "\nclear(b)"
)

func checkedFree(free string) string { return "if err := " + free + "; err != nil { panic(err) }" }
func locked(call string) string      { return "l.mu.Lock()\n" + call + "\nl.mu.Unlock()" }

// both returns an allocator's raw and zeroed modes.
func both(name, fields, raw, zeroed, free string) []allocator {
	return []allocator{
		{Type: name + "Raw", Fields: fields, Alloc: raw, Free: free},
		{Type: name + "Zeroed", Fields: fields, Alloc: zeroed, Free: free},
	}
}

var files = map[string]file{
	"loops_gen_test.go": {
		Imports: []string{
			"github.com/bytedance/gopkg/lang/mcache",
			"github.com/dgraph-io/ristretto/v2/z",
			"github.com/libp2p/go-buffer-pool",
			"github.com/offheap/offheap",
			"golang.org/x/sync/semaphore",
			"modernc.org/memory",
			"sync",
		},
		Allocators: slices.Concat(
			both("heap", "h *offheap.Heap",
				"b, err := l.h.AllocRaw(n)"+checked, "b, err := l.h.Alloc(n)"+checked, checkedFree("l.h.Free(old)")),
			both("cache", "c *offheap.Cache",
				"b, err := l.c.AllocRaw(n)"+checked, "b, err := l.c.Alloc(n)"+checked, checkedFree("l.c.Free(old)")),
			both("mcache", "",
				"b := mcache.Malloc(n)", "b := mcache.Malloc(n)"+cleared, "mcache.Free(old)"),
			both("libp2p", "",
				"b := pool.Get(n)", "b := pool.Get(n)"+cleared, "pool.Put(old)"),
			both("modernc", "a *memory.Allocator",
				"b, err := l.a.Malloc(n)"+checked, "b, err := l.a.Calloc(n)"+checked, checkedFree("l.a.Free(old)")),
			both("moderncMutex", "mu *sync.Mutex; a *memory.Allocator",
				locked("b, err := l.a.Malloc(n)")+checked, locked("b, err := l.a.Calloc(n)")+checked, locked(checkedFree("l.a.Free(old)"))),
			[]allocator{
				{Type: "alignedZeroed", Fields: "h *offheap.Heap; align int",
					Alloc: "b, err := l.h.AllocAligned(n, l.align)" + checked, Free: checkedFree("l.h.Free(old)")},
				{Type: "accountRaw", Fields: "a *offheap.Account",
					Alloc: "b, err := l.a.AllocRaw(n)" + checked, Free: checkedFree("l.a.Free(old)")},
				{Type: "semaphoreRaw", Fields: "h *offheap.Heap; s *semaphore.Weighted",
					Alloc: "if !l.s.TryAcquire(int64(n)) { panic(n) }\nb, err := l.h.AllocRaw(n)" + checked,
					Free:  checkedFree("l.h.Free(old)") + "\nl.s.Release(int64(cap(old)))"},
				{Type: "makeZeroed", Alloc: "b := make([]byte, n)", Escapes: true},
				{Type: "ristrettoZeroed", Alloc: `b := z.Calloc(n, "bench")`, Free: "z.Free(old)", Escapes: true},
			},
		),
	},
	"loops_cgo_gen_test.go": {
		Constraint: "cgo_glibc || cgo_jemalloc || cgo_mimalloc",
		Imports:    []string{"github.com/offheap/offheap/bench/internal/cmalloc"},
		Allocators: both("cgo", "", "b := cmalloc.Malloc(n)", "b := cmalloc.Calloc(n)", "cmalloc.Free(old)"),
	},
}

func (f file) source() ([]byte, error) {
	t, err := template.New("loops").Parse(loopsTemplate)
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	if err := t.Execute(&out, f); err != nil {
		return nil, err
	}
	return format.Source(out.Bytes())
}

func main() {
	for name, f := range files {
		source, err := f.source()
		if err == nil {
			err = os.WriteFile(name, source, 0o644)
		}
		if err != nil {
			log.Fatalf("%s: %v", name, err)
		}
	}
}
