package adapt_test

import (
	"bytes"
	"context"
	"errors"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"os"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/adapt"
	"github.com/offheap/offheap/arena"
)

// newArenas returns a pool that must have every arena back when the test ends.
func newArenas(t *testing.T) *arena.Pool {
	t.Helper()
	pool, err := arena.NewPool(newHeap(t, offheap.Config{}).Heap, arena.PoolConfig{})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, pool.Close()) })
	return pool
}

func serve(ctx context.Context, pool *arena.Pool, handler http.HandlerFunc) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	adapt.WithArena(pool, handler).ServeHTTP(w, httptest.NewRequestWithContext(ctx, http.MethodGet, "/", nil))
	return w
}

func TestArenaLastsAsLongAsTheHandler(t *testing.T) {
	type key struct{}
	assert.Nil(t, adapt.ArenaFrom(t.Context()))

	var detached context.Context
	w := serve(context.WithValue(t.Context(), key{}, "outer"), newArenas(t), func(w http.ResponseWriter, r *http.Request) {
		assert.Equal(t, "outer", r.Context().Value(key{}))
		detached = context.WithoutCancel(r.Context())
		b, err := adapt.ArenaFrom(detached).Alloc(2)
		require.NoError(t, err)
		copy(b, "ok")
		_, _ = w.Write(b)
	})
	assert.Equal(t, "ok", w.Body.String())
	assert.Nil(t, adapt.ArenaFrom(detached))
}

func TestRequestsInFlightHaveTheirOwnArenas(t *testing.T) {
	pool := newArenas(t)
	serve(t.Context(), pool, func(_ http.ResponseWriter, outer *http.Request) {
		serve(outer.Context(), pool, func(_ http.ResponseWriter, inner *http.Request) {
			assert.NotSame(t, adapt.ArenaFrom(outer.Context()), adapt.ArenaFrom(inner.Context()))
		})
		assert.NotNil(t, adapt.ArenaFrom(outer.Context()))
	})
}

func TestArenaComesBackAfterAPanic(t *testing.T) {
	pool := newArenas(t)
	assert.PanicsWithValue(t, http.ErrAbortHandler, func() {
		serve(t.Context(), pool, func(_ http.ResponseWriter, r *http.Request) {
			_, err := adapt.ArenaFrom(r.Context()).Alloc(100)
			require.NoError(t, err)
			panic(http.ErrAbortHandler)
		})
	})
	assert.NoError(t, pool.Close())
}

func TestNoArenaIsA503(t *testing.T) {
	pool := newArenas(t)
	require.NoError(t, pool.Close())
	w := serve(t.Context(), pool, func(http.ResponseWriter, *http.Request) { t.Error("the handler ran") })
	assert.Equal(t, http.StatusServiceUnavailable, w.Code)
}

func TestArenaComesBackAfterAGoexit(t *testing.T) {
	pool := newArenas(t)
	var wg sync.WaitGroup
	wg.Go(func() {
		serve(t.Context(), pool, func(http.ResponseWriter, *http.Request) { runtime.Goexit() })
	})
	wg.Wait()
	assert.NoError(t, pool.Close())
}

// newUpload returns a request with a file in it, and a function that counts
// temporary files.
func newUpload(t *testing.T) (r *http.Request, tempFiles func() int) {
	dir, err := os.MkdirTemp("", "upload") //nolint:usetesting // Wine 8 cannot remove a t.TempDir
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, os.Remove(dir)) })
	t.Setenv("TMPDIR", dir)
	t.Setenv("TMP", dir) // for Windows

	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	file, err := form.CreateFormFile("file", "name")
	require.NoError(t, err)
	_, err = file.Write([]byte("more than a byte"))
	require.NoError(t, errors.Join(err, form.Close()))
	r = httptest.NewRequest(http.MethodPost, "/", &body)
	r.Header.Set("Content-Type", form.FormDataContentType())

	return r, func() int {
		files, err := os.ReadDir(dir)
		require.NoError(t, err)
		return len(files)
	}
}

func TestAnUploadsTemporaryFilesAreRemoved(t *testing.T) {
	for name, end := range map[string]func(*arena.Arena){
		"return":           func(*arena.Arena) {},
		"panic":            func(*arena.Arena) { panic(http.ErrAbortHandler) },
		"panic in cleanup": func(a *arena.Arena) { _ = a.Cleanup(func() { panic(http.ErrAbortHandler) }) },
	} {
		t.Run(name, func(t *testing.T) {
			r, tempFiles := newUpload(t)
			handler := adapt.WithArena(newArenas(t), http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
				require.NoError(t, r.ParseMultipartForm(1))
				require.Equal(t, 1, tempFiles())
				end(adapt.ArenaFrom(r.Context()))
			}))
			err := panicError(func() { handler.ServeHTTP(httptest.NewRecorder(), r) })
			assert.Equal(t, name != "return", err != nil)
			assert.Zero(t, tempFiles())
		})
	}
}

func TestAFormParsedFurtherOutKeepsItsFiles(t *testing.T) {
	r, tempFiles := newUpload(t)
	require.NoError(t, r.ParseMultipartForm(1))
	adapt.WithArena(newArenas(t), http.NotFoundHandler()).ServeHTTP(httptest.NewRecorder(), r)
	assert.Equal(t, 1, tempFiles())
	assert.NoError(t, r.MultipartForm.RemoveAll())
}

func TestRequestsWaitForTheirArenas(t *testing.T) {
	h := newHeap(t, offheap.Config{})
	account := h.newAccount(t, offheap.AccountConfig{Limit: 4096, MaxWaiters: 1})
	newPool := func(maxWait time.Duration) *arena.Pool {
		pool := offheap.Must(arena.NewPool(h.Heap, arena.PoolConfig{Arena: arena.Config{Account: account, Capacity: 4096}, MaxWait: maxWait}))
		t.Cleanup(func() { assert.NoError(t, pool.Close()) })
		return pool
	}
	patient, hasty := newPool(0), newPool(time.Millisecond)
	status := func(ctx context.Context, pool *arena.Pool) int {
		return serve(ctx, pool, func(_ http.ResponseWriter, r *http.Request) {
			assert.Equal(t, 4096, adapt.ArenaFrom(r.Context()).Remaining())
		}).Code
	}

	var wg sync.WaitGroup
	serve(t.Context(), patient, func(http.ResponseWriter, *http.Request) {
		assert.Equal(t, http.StatusServiceUnavailable, status(t.Context(), hasty), "after MaxWait")
		brief, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		assert.Equal(t, http.StatusServiceUnavailable, status(brief, patient), "when its context ends")

		wg.Go(func() { assert.Equal(t, http.StatusOK, status(t.Context(), patient)) })
		require.Eventually(t, func() bool { return account.Stats().Waiters == 1 }, 10*time.Second, time.Millisecond)
		assert.Equal(t, http.StatusServiceUnavailable, status(t.Context(), patient), "one waiter too many")
	})
	wg.Wait()
}
