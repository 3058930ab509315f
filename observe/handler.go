package observe

import (
	"bytes"
	"io"
	"net/http"
	"net/url"
	"path"
	"strings"

	"github.com/offheap/offheap"
)

// Handler returns a read-only debug page for h, to mount under any prefix:
//
//	mux.Handle("/debug/offheap/", observe.Handler(h))
//
// A path that ends in "/profile" serves [WriteProfile], for go tool pprof. Any other
// path serves the page, which runs no script and loads nothing else. It shows function
// names, file paths and addresses, so guard it as you do net/http/pprof.
func Handler(h *offheap.Heap) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		if r.Method != http.MethodGet && r.Method != http.MethodHead {
			header.Set("Allow", "GET, HEAD")
			http.Error(w, "the offheap debug page is read-only", http.StatusMethodNotAllowed)
			return
		}
		header.Set("Cache-Control", "no-store")
		header.Set("X-Content-Type-Options", "nosniff")

		if path.Base(r.URL.Path) == "profile" {
			header.Set("Content-Type", "application/octet-stream")
			header.Set("Content-Disposition", `attachment; filename="offheap.pb.gz"`)
			respond(w, func(body io.Writer) error { return WriteProfile(body, h) })
			return
		}
		header.Set("Content-Type", "text/html; charset=utf-8")
		header.Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; img-src data:")
		respond(w, newPage(takeSnapshot(h), profileLink(r)).write)
	})
}

// respond sends what write produces, or its error and none of it.
func respond(w http.ResponseWriter, write func(io.Writer) error) {
	var body bytes.Buffer
	if err := write(&body); err != nil {
		w.Header().Del("Content-Disposition")
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	_, _ = body.WriteTo(w) // fails only if the client has gone
}

// profileLink returns the profile's URL, relative to the page that r asks for. It
// goes by the path that the browser sent, which http.StripPrefix leaves alone.
func profileLink(r *http.Request) string {
	sent := r.URL
	if u, err := url.ParseRequestURI(r.RequestURI); err == nil {
		sent = u
	}
	escaped := sent.EscapedPath()
	return "./" + path.Join(escaped[strings.LastIndexByte(escaped, '/')+1:], "profile")
}
