// Command genfast writes fastpath_gen.go.
//
// A fast path must make no call of its own, and the compiler will not inline anything
// as large as taking a block from a cache or putting one back. So those are written
// once, in fastpath.tmpl, and copied into each path from there.
package main

import (
	"bytes"
	_ "embed"
	"go/format"
	"log"
	"os"
	"text/template"
)

//go:embed fastpath.tmpl
var source string

// A way is how a call comes by its cache.
type way struct {
	Owned bool   // the receiver owns one; otherwise it is the processor's
	Recv  string // the receiver's name
	Type  string
	Heap  string // an expression for the heap
}

// A step is one pop or push. Its fields are Go source.
type step struct {
	Class, Size, State string
	If                 string // a further condition
	Last               string // one that has effects, and so comes after all others
}

func generate() ([]byte, error) {
	t, err := template.New("").Funcs(template.FuncMap{
		"step":  func(class, size, state, cond, last string) step { return step{class, size, state, cond, last} },
		"bools": func() []bool { return []bool{false, true} },
	}).Parse(source)
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	err = t.Execute(&out, map[string][]way{
		"Heaps": {{false, "h", "Heap", "h"}, {true, "c", "Cache", "c.heap"}},
		"Pools": {{false, "p", "Pool", "p.heap"}, {true, "c", "PoolCache", "p.heap"}},
	})
	if err != nil {
		return nil, err
	}
	return format.Source(out.Bytes())
}

func main() {
	code, err := generate()
	if err == nil {
		err = os.WriteFile("fastpath_gen.go", code, 0o644)
	}
	if err != nil {
		log.Fatal(err)
	}
}
