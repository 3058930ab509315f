package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func inBothModes(t *testing.T, test func(t *testing.T, mode string)) {
	for _, mode := range []string{offHeapMode, goHeapMode} {
		t.Run(mode, func(t *testing.T) { test(t, mode) })
	}
}

// A running server must shut down, with no leak, by the end of its test.
type running struct {
	t      *testing.T
	url    string
	client *http.Client
	stop   context.CancelFunc
}

func start(t *testing.T, args ...string) *running {
	t.Helper()
	cfg, err := parseFlags(append(args, "-addr=127.0.0.1:0"), t.Output())
	require.NoError(t, err)
	return startWith(t, cfg)
}

func startWith(t *testing.T, cfg config) *running {
	t.Helper()
	ctx, stop := context.WithCancel(context.WithoutCancel(t.Context()))
	s := &running{t: t, client: &http.Client{Transport: new(http.Transport)}, stop: stop}
	out, printed := io.Pipe()
	done := make(chan error, 1)
	go func() {
		defer printed.Close()
		done <- run(ctx, cfg, printed)
	}()
	t.Cleanup(func() {
		s.client.CloseIdleConnections()
		stop()
		assert.NoError(t, <-done)
	})
	_, err := fmt.Fscanf(bufio.NewReader(out), "listening on %s\n", &s.url)
	require.NoError(t, err)
	return s
}

type reply struct {
	status int
	body   string
}

func (s *running) do(method, path string, body io.Reader) reply {
	req, err := http.NewRequestWithContext(s.t.Context(), method, s.url+path, body)
	if !assert.NoError(s.t, err) {
		return reply{}
	}
	resp, err := s.client.Do(req)
	if !assert.NoError(s.t, err) {
		return reply{}
	}
	defer resp.Body.Close()
	got, err := io.ReadAll(resp.Body)
	assert.NoError(s.t, err)
	return reply{resp.StatusCode, string(got)}
}

func (s *running) get(path string) reply { return s.do(http.MethodGet, path, nil) }

func (s *running) put(path, value string) int {
	return s.do(http.MethodPut, path, strings.NewReader(value)).status
}

// putChunked hides the value's length from the client, and so from the server.
func (s *running) putChunked(path, value string) int {
	return s.do(http.MethodPut, path, io.MultiReader(strings.NewReader(value))).status
}

// beginPut sends the head of a PUT, and returns once the handler is reading its body.
func (s *running) beginPut(path string, length int) (conn *net.TCPConn, status func() int) {
	conn, status = s.announcePut(path, fmt.Sprint("Content-Length: ", length))
	require.Equal(s.t, http.StatusContinue, status())
	return conn, status
}

// announcePut sends the head of a PUT. The first status is 100 if the handler starts to read.
func (s *running) announcePut(path, framing string) (conn *net.TCPConn, status func() int) {
	c, err := net.Dial("tcp", strings.TrimPrefix(s.url, "http://"))
	require.NoError(s.t, err)
	s.t.Cleanup(func() { c.Close() })
	fmt.Fprintf(c, "PUT %s HTTP/1.1\r\nHost: test\r\nExpect: 100-continue\r\n%s\r\n\r\n", path, framing)
	replies := bufio.NewReader(c)
	status = func() int {
		resp, err := http.ReadResponse(replies, nil)
		require.NoError(s.t, err)
		return resp.StatusCode
	}
	return c.(*net.TCPConn), status
}

func TestPutGetDelete(t *testing.T) {
	inBothModes(t, func(t *testing.T, mode string) {
		s := start(t, "-mode", mode)
		const path = "/kv/dir/a%20key"
		assert.Equal(t, http.StatusNotFound, s.get(path).status)
		for _, put := range []func(path, value string) int{s.put, s.putChunked} {
			for _, value := range []string{"one", "two", "", strings.Repeat("x", 1<<20), "<html>"} {
				assert.Equal(t, http.StatusNoContent, put(path, value))
				assert.True(t, s.get(path) == reply{http.StatusOK, value}, "%d bytes", len(value))
			}
		}
		resp, err := s.client.Head(s.url + path)
		require.NoError(t, err)
		assert.Equal(t, "application/octet-stream", resp.Header.Get("Content-Type"))

		assert.Equal(t, http.StatusNoContent, s.do(http.MethodDelete, path, nil).status)
		assert.Equal(t, http.StatusNotFound, s.do(http.MethodDelete, path, nil).status)
		assert.Equal(t, http.StatusNotFound, s.get(path).status)
	})
}

func TestBadRequestsLoseNothing(t *testing.T) {
	inBothModes(t, func(t *testing.T, mode string) {
		s := start(t, "-mode", mode, "-max-value=1")
		s.put("/kv/k", "kept")

		over := strings.Repeat("x", 1025)
		assert.Equal(t, http.StatusRequestEntityTooLarge, s.put("/kv/k", over))
		assert.Equal(t, http.StatusRequestEntityTooLarge, s.putChunked("/kv/k", over))
		assert.Equal(t, http.StatusRequestURITooLong, s.put("/kv/"+over, "v"))
		assert.Equal(t, http.StatusBadRequest, s.put("/kv/", "v"))
		assert.Equal(t, http.StatusMethodNotAllowed, s.do(http.MethodPost, "/kv/k", nil).status)

		conn, status := s.beginPut("/kv/k", 100)
		fmt.Fprint(conn, "cut short")
		require.NoError(t, conn.CloseWrite())
		assert.Equal(t, http.StatusBadRequest, status())

		conn, status = s.announcePut("/kv/k", "Transfer-Encoding: chunked")
		require.Equal(t, http.StatusContinue, status())
		fmt.Fprint(conn, "3\r\ncut\r\n")
		require.NoError(t, conn.CloseWrite())
		assert.Equal(t, http.StatusBadRequest, status())

		assert.Equal(t, reply{http.StatusOK, "kept"}, s.get("/kv/k"))
	})
}

func TestConcurrentClientsSeeWholeValues(t *testing.T) {
	inBothModes(t, func(t *testing.T, mode string) {
		s := start(t, "-mode", mode, "-capacity=1", "-max-value=512")
		var wg sync.WaitGroup
		for _, letter := range "abcd" {
			wg.Go(func() {
				for i := range 60 {
					path := fmt.Sprint("/kv/", i%8)
					assert.Equal(t, http.StatusNoContent, s.put(path, strings.Repeat(string(letter), 1+i%3*200_000)))
					if got := s.get(path); got.status != http.StatusNotFound {
						assert.Equal(t, 1, len(got.body)%200_000)
						assert.Equal(t, len(got.body), strings.Count(got.body, got.body[:1]))
					}
				}
			})
		}
		wg.Wait()
		assert.Regexp(t, `kvcache_evictions_total [1-9]`, s.get("/metrics").body)
	})
}

func TestShutdownWaitsForARequest(t *testing.T) {
	s := start(t)
	conn, status := s.beginPut("/kv/k", 4)
	s.stop()
	require.Eventually(t, func() bool {
		c, err := net.Dial("tcp", conn.RemoteAddr().String())
		if err == nil {
			c.Close()
		}
		return err != nil
	}, 10*time.Second, time.Millisecond, "the listener closes")
	fmt.Fprint(conn, "late")
	assert.Equal(t, http.StatusNoContent, status())
}

func TestMetricsProfileAndPage(t *testing.T) {
	s := start(t, "-preload=1000")
	assert.Len(t, s.get("/kv/key-0000999").body, 100)

	metrics := s.get("/metrics").body
	assert.Contains(t, metrics, "kvcache_entries 1000\n")
	assert.Contains(t, metrics, "offheap_kv_hits_total 1\n")
	assert.Regexp(t, `offheap_live_bytes [1-9]`, metrics)
	assert.Contains(t, metrics, "go_cpu_classes_gc_total_cpu_seconds_total ")
	assert.Contains(t, s.get("/debug/offheap/").body, "Size classes")
	assert.True(t, strings.HasPrefix(s.get("/debug/offheap/profile").body, "\x1f\x8b"), "a gzipped profile")
}

func TestFlags(t *testing.T) {
	cfg, err := parseFlags(nil, t.Output())
	require.NoError(t, err)
	assert.Equal(t, config{
		addr: "127.0.0.1:8080", mode: offHeapMode, capacity: 1 << 30, maxValue: 1 << 20,
		bodyLimit: 64 << 20, bodyWait: 15 * time.Second, timeout: 10 * time.Second,
	}, cfg)

	for _, bad := range []string{
		"stray", "-mode=disk", "-capacity=0", "-capacity=1", "-capacity=9999999999999", "-max-value=0", "-preload=-1", "-ttl=-1s",
		"-body-limit=0", "-body-wait=0",
	} {
		var said strings.Builder
		_, err := parseFlags([]string{bad}, &said)
		assert.Error(t, err, bad)
		name, _, _ := strings.Cut(bad, "=")
		assert.Contains(t, said.String(), name)
	}
	_, err = parseFlags([]string{"-body-limit=1", "-max-value=1025"}, t.Output())
	assert.ErrorContains(t, err, "at least -max-value")
	_, err = parseFlags([]string{"-mode=goheap", "-ttl=1s"}, t.Output())
	assert.ErrorContains(t, err, "need -mode=offheap")
}
