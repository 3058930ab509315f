package view

import (
	"net/http"
	"sync"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/adapt"
	"github.com/offheap/offheap/arena"
)

var (
	last   []byte
	names  = map[string]bool{}
	all    []entry
	shared sync.Map
)

type entry struct{ body []byte }

func audit([]byte) {}

func handler(_ http.ResponseWriter, r *http.Request) {
	a := adapt.ArenaFrom(r.Context())
	b := offheap.Must(a.Alloc(8))
	name := offheap.Must(a.CopyString(r.Host))
	go audit(b)                  // want `^b, request-arena memory from Alloc at line \d+, is given to a goroutine but is valid only until the handler returns; give it a copy, or wait for it$`
	go func() { audit(b[1:]) }() // want `is given to a goroutine`
	shared.Store("key", b)       // want `is stored in the global shared`
	last = b[:4]                 // want `is stored in the global last`
	names[name] = true           // want `is stored in the global names`
	all = append(all, entry{b})  // want `is stored in the global all`
}

func ownPool(pool *arena.Pool) {
	a := offheap.Must(pool.Get())
	defer pool.Put(a)
	b := offheap.Must(a.Alloc(8))
	go audit(b) // want `valid only until the deferred Put`
}
