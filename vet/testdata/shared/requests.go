package shared

import (
	"context"
	"net/http"
	"sync"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/adapt"
)

type audit struct{ replies []reply }

func (a *audit) record(body []byte) { a.replies = append(a.replies, reply{body}) }

func (a *audit) ServeHTTP(_ http.ResponseWriter, r *http.Request) {
	body := offheap.Must(adapt.ArenaFrom(r.Context()).Alloc(8))
	a.record(body) // want `is stored in a by record`
}

// These two are made for one request.

type loader struct {
	mu   sync.Mutex
	ctx  context.Context
	seen map[string]bool
}

func (l *loader) note(id string) {
	l.seen[offheap.Must(adapt.ArenaFrom(l.ctx).CopyString(id))] = true
}

type exchange struct {
	request *http.Request
	params  map[string]string
}

func (x *exchange) parse(_ http.ResponseWriter, r *http.Request) {
	x.params["path"] = offheap.Must(adapt.ArenaFrom(r.Context()).CopyString(r.URL.Path))
}
