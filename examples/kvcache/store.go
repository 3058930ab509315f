package main

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
)

// A store holds the entries and the request buffers. It is all that differs between the
// two modes.
type store interface {
	// view calls f with key's value, which lasts until f returns.
	view(key string, f func(value []byte)) (found bool)
	// put may keep value, which the caller must not change again.
	put(key string, value []byte) error
	delete(key string) (found bool)
	usage() usage

	// receive reads r's body, which is at most limit bytes long, and puts it under key.
	receive(w http.ResponseWriter, r *http.Request, key string, limit int64) error

	// expose adds the store's own metrics and pages.
	expose(mux *http.ServeMux, metrics prometheus.Registerer)
	// close reports any leak. No request may be running.
	close() error
}

type usage struct{ entries, bytes, evictions int64 }

func newStore(cfg config) (store, error) {
	if cfg.mode == goHeapMode {
		return newGoHeap(cfg.capacity), nil
	}
	return newOffHeap(cfg)
}
