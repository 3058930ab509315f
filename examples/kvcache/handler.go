package main

import (
	"context"
	"errors"
	"net/http"
	"strconv"

	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/offheap/offheap"
)

const maxKey = 1024 // bytes

type api struct {
	store    store
	maxValue int64
}

func newHandler(s store, maxValue int64) http.Handler {
	a := api{s, maxValue}
	mux := http.NewServeMux()
	mux.Handle("GET /kv/{key...}", keyed(a.get))
	mux.Handle("PUT /kv/{key...}", keyed(a.put))
	mux.Handle("DELETE /kv/{key...}", keyed(a.delete))

	metrics := newMetrics(s)
	mux.Handle("GET /metrics", promhttp.HandlerFor(metrics, promhttp.HandlerOpts{}))
	s.expose(mux, metrics)
	return mux
}

// keyed passes a request's key to handle, if it is valid.
func keyed(handle func(w http.ResponseWriter, r *http.Request, key string)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch key := r.PathValue("key"); {
		case key == "":
			http.Error(w, "the key is missing: use /kv/{key}", http.StatusBadRequest)
		case len(key) > maxKey:
			http.Error(w, "the key is over "+strconv.Itoa(maxKey)+" bytes", http.StatusRequestURITooLong)
		default:
			handle(w, r, key)
		}
	}
}

func (a api) get(w http.ResponseWriter, _ *http.Request, key string) {
	found := a.store.view(key, func(value []byte) {
		// With a type, no browser takes a value for a page.
		w.Header().Set("Content-Type", "application/octet-stream")
		w.Header().Set("Content-Length", strconv.Itoa(len(value)))
		_, _ = w.Write(value) // fails only if the client has gone
	})
	if !found {
		http.Error(w, "no such key", http.StatusNotFound)
	}
}

func (a api) put(w http.ResponseWriter, r *http.Request, key string) {
	if r.ContentLength > a.maxValue {
		fail(w, &http.MaxBytesError{Limit: a.maxValue})
		return
	}
	if err := a.store.receive(w, r, key, a.maxValue); err != nil {
		fail(w, err)
		return
	}
	w.WriteHeader(http.StatusNoContent)
}

func (a api) delete(w http.ResponseWriter, _ *http.Request, key string) {
	if !a.store.delete(key) {
		http.Error(w, "no such key", http.StatusNotFound)
		return
	}
	w.WriteHeader(http.StatusNoContent)
}

func fail(w http.ResponseWriter, err error) {
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		http.Error(w, "the value is over "+strconv.FormatInt(tooLarge.Limit, 10)+" bytes", http.StatusRequestEntityTooLarge)
	} else if errors.Is(err, offheap.ErrExhausted) || errors.Is(err, context.DeadlineExceeded) {
		http.Error(w, "out of memory; try again", http.StatusServiceUnavailable)
	} else {
		http.Error(w, "reading the value: "+err.Error(), http.StatusBadRequest)
	}
}
