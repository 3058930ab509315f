package adapt

import (
	"context"
	"mime/multipart"
	"net/http"
	"sync/atomic"

	"github.com/offheap/offheap/arena"
)

// WithArena returns a handler that lends each request an arena from pool, for
// next to find with [ArenaFrom]. It takes the arena back when next returns or
// panics. If the pool has none to give, the request gets a 503 and next is not
// called. The temporary files of a multipart form that next parses are removed
// when it returns.
//
// To limit each request's memory and make it wait for room, give the pool's arenas a
// Capacity and an Account. A request then waits, holding no memory, until the account has
// room for its whole Capacity, and keeps that room until it ends. It gets a 503 if its
// context ends first, if it has waited for the pool's MaxWait, or if the account has too
// many waiters. Always set MaxWait, because an HTTP/1 server does not notice that a client
// has gone while the request's body is unread.
//
// Nothing in the arena may be used after next has returned. In particular:
//
//   - A goroutine that the handler does not wait for must be given copies.
//     [http.TimeoutHandler] starts one, so it belongs outside WithArena.
//   - Header and trailer values, and panic values, are read after the handler has
//     returned. They must not be strings in the arena.
//   - An [http.Client] may still be reading a request's body after Do returns.
//   - Caches, metric labels and asynchronous loggers keep what they are given.
//
// Bytes passed to the ResponseWriter's Write are safe, since it does not keep them.
// An arena is not safe for concurrent use.
func WithArena(pool *arena.Pool, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		a, err := pool.GetWait(r.Context())
		if err != nil {
			http.Error(w, "no memory is available for this request", http.StatusServiceUnavailable)
			return
		}
		ctx := &arenaContext{Context: r.Context()}
		ctx.arena.Store(a)
		inner := r.WithContext(ctx)
		defer removeUploads(inner, r.MultipartForm)
		defer func() {
			ctx.arena.Store(nil)
			_ = pool.Put(a) // the heap counts and reports any misuse
		}()
		next.ServeHTTP(w, inner)
	})
}

// removeUploads removes the temporary files of a form that was parsed on r. The
// server does so only for its own Request, of which r is a copy.
func removeUploads(r *http.Request, inherited *multipart.Form) {
	if form := r.MultipartForm; form != nil && form != inherited {
		_ = form.RemoveAll() // as the server does: nobody is left to tell
	}
}

// ArenaFrom returns the arena that [WithArena] lent to the request that ctx
// descends from. It returns nil if there is none, or if the handler has returned.
func ArenaFrom(ctx context.Context) *arena.Arena {
	if c, ok := ctx.Value(arenaKey{}).(*arenaContext); ok {
		return c.arena.Load()
	}
	return nil
}

type arenaKey struct{}

// An arenaContext carries an arena that can be withdrawn, because a context may
// outlive its request.
type arenaContext struct {
	context.Context
	arena atomic.Pointer[arena.Arena]
}

func (c *arenaContext) Value(key any) any {
	if key == (arenaKey{}) {
		return c
	}
	return c.Context.Value(key)
}
