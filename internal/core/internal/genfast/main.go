// Command genfast writes fastpath_gen.go, in packages core, pool and account.
//
// A fast path must make no call of its own, and the compiler will not inline anything
// as large as taking a block from a cache or putting one back. So those are written
// once, in fastpath.tmpl, and copied from there into each path, also those of the other templates.
package main

import (
	"bytes"
	"embed"
	"go/format"
	"log"
	"os"
	"text/template"
)

//go:embed *.tmpl
var sources embed.FS

// outputs has each template's file, from the directory of package core.
var outputs = map[string]string{
	"fastpath.tmpl": "fastpath_gen.go",
	"pool.tmpl":     "../pool/fastpath_gen.go",
	"account.tmpl":  "../account/fastpath_gen.go",
}

// A way is how a call comes by its cache.
type way struct {
	Owned  bool   // the receiver owns one; otherwise it is the processor's
	Recv   string // the receiver's name
	Type   string
	Heap   string // an expression for the heap, in package core
	Caches string // one for its caches, unless Owned
}

// A step is one pop or push. Its fields are Go source.
type step struct {
	Class, Size, State string
	If                 string // a further condition
	Last               string // one that has effects, and so comes after all others
}

func generate(name string) ([]byte, error) {
	t, err := template.New("").Funcs(template.FuncMap{
		"step":  func(class, size, state, cond, last string) step { return step{class, size, state, cond, last} },
		"bools": func() []bool { return []bool{false, true} },
	}).ParseFS(sources, "*.tmpl")
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	err = t.ExecuteTemplate(&out, name, map[string][]way{
		"Heaps":    {{false, "h", "Heap", "h", "&h.caches"}, {true, "c", "Cache", "c.heap", ""}},
		"Accounts": {{false, "a", "Account", "", "a.owner.Caches"}},
		"Pools":    {{false, "p", "Pool", "", "p.owner.Caches"}, {true, "c", "Cache", "", ""}},
	})
	if err != nil {
		return nil, err
	}
	return format.Source(out.Bytes())
}

func main() {
	for name, file := range outputs {
		code, err := generate(name)
		if err == nil {
			err = os.WriteFile(file, code, 0o644)
		}
		if err != nil {
			log.Fatal(err)
		}
	}
}
