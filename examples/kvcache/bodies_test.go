package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestBodiesStayUnderTheirLimit(t *testing.T) {
	const clients, size, admitted = 40, 256 << 10, 4
	m, err := newOffHeap(config{capacity: 1 << 20, bodyLimit: admitted * size, bodyWait: time.Minute})
	require.NoError(t, err)
	defer func() { assert.NoError(t, m.close()) }()
	before := m.heap.Stats().LiveBytes

	finish := make(chan struct{})
	var wg sync.WaitGroup
	for i := range clients {
		r := httptest.NewRequest(http.MethodPut, "/", strings.NewReader(strings.Repeat("x", size)))
		if i%2 == 0 {
			r.ContentLength = -1
		}
		wg.Go(func() {
			assert.NoError(t, m.bodies.read(httptest.NewRecorder(), r, size, func(body []byte) error {
				<-finish
				assert.Len(t, body, size)
				return nil
			}))
		})
	}
	assert.Eventually(t, func() bool {
		return m.bodies.account.Stats().Waiters == clients-admitted && m.heap.Stats().LiveBytes == before+admitted*size
	}, 10*time.Second, time.Millisecond)
	close(finish)
	wg.Wait()
}

func TestAPutThatHasWaitedTooLongGetsA503(t *testing.T) {
	s := start(t, "-body-limit=1", "-body-wait=50ms")
	s.beginPut("/kv/slow", 1<<20)
	assert.Equal(t, http.StatusServiceUnavailable, s.put("/kv/k", "v"))
	assert.Equal(t, http.StatusRequestEntityTooLarge, s.put("/kv/k", strings.Repeat("x", 1<<20+1)))
	assert.Equal(t, http.StatusNotFound, s.get("/kv/k").status, "a GET does not wait")
}

func TestAPutOutwaitsStalledClients(t *testing.T) {
	cfg, err := parseFlags([]string{"-addr=127.0.0.1:0", "-body-limit=1", "-body-wait=1m"}, t.Output())
	require.NoError(t, err)
	cfg.timeout = 500 * time.Millisecond
	s := startWith(t, cfg)
	s.beginPut("/kv/first", 1<<20)
	s.beginPut("/kv/second", 1<<20) // the wait takes all of its timeout, which then starts again

	conn, status := s.beginPut("/kv/k", 1)
	fmt.Fprint(conn, "v")
	assert.Equal(t, http.StatusNoContent, status())
}
