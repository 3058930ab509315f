package account_test

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
)

const (
	kib = 1 << 10
	mib = 1 << 20
)

// A parent is a Heap or an Account.
type parent interface {
	NewAccount(offheap.AccountConfig) (*offheap.Account, error)
}

// newHeap returns a heap that must be sound and have nothing live when the test ends.
func newHeap(t testing.TB, cfg offheap.Config) *offheap.Heap {
	if cfg.OnFault == nil {
		cfg.OnFault = func(error) {}
	}
	h := offheap.Must(offheap.NewHeap(cfg))
	t.Cleanup(func() { assert.NoError(t, h.Verify()); assert.NoError(t, h.Close()) })
	return h
}

// open returns an account that must have nothing in use when the test ends.
func open(t testing.TB, under parent, name string, limit int64) *offheap.Account {
	return openWith(t, under, offheap.AccountConfig{Name: name, Limit: limit})
}

func openWith(t testing.TB, under parent, cfg offheap.AccountConfig) *offheap.Account {
	a, err := under.NewAccount(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, a.Close()) })
	return a
}

func eachLevel(t *testing.T, test func(*testing.T, offheap.Config)) {
	for _, level := range []debug.Level{debug.Off, debug.Sampled, debug.Full, debug.Guard} {
		t.Run(level.String(), func(t *testing.T) { test(t, offheap.Config{Debug: debug.Config{Level: level, SampleBytes: 4 * kib}}) })
	}
}

func refusedBy(t *testing.T, name string, err error) {
	t.Helper()
	var limit *offheap.LimitError
	require.ErrorAs(t, err, &limit)
	require.ErrorIs(t, err, offheap.ErrExhausted)
	require.Equal(t, name, limit.Account)
	require.ErrorContains(t, err, name)
}

// hold returns a reservation that is released when the test ends.
func hold(t *testing.T, a *offheap.Account, n int64) *offheap.Reservation {
	r := offheap.Must(a.TryReserve(n))
	t.Cleanup(r.Release)
	return r
}

// A request is a Reserve on a goroutine of its own, in a synctest bubble.
type request struct {
	*offheap.Reservation
	err    error
	over   chan struct{}
	cancel func()
}

// ask starts a request, and lets it run until it is over or waiting.
func ask(t *testing.T, a *offheap.Account, n int64) *request {
	ctx, cancel := context.WithCancel(t.Context())
	r := &request{over: make(chan struct{}), cancel: cancel}
	go func() {
		defer close(r.over)
		r.Reservation, r.err = a.Reserve(ctx, n)
	}()
	t.Cleanup(func() {
		if <-r.over; r.err == nil {
			r.Release()
		}
	})
	synctest.Wait()
	return r
}

// states has a letter for each request: g if it was granted, w if it is waiting, and r if it was refused.
func states(requests ...*request) (letters string) {
	synctest.Wait()
	for _, r := range requests {
		select {
		case <-r.over:
			letters += map[bool]string{true: "g", false: "r"}[r.err == nil]
		default:
			letters += "w"
		}
	}
	return letters
}

// inBubble runs a test with a heap, on a fake clock.
func inBubble(t *testing.T, test func(*testing.T, *offheap.Heap)) {
	synctest.Test(t, func(t *testing.T) { test(t, newHeap(t, offheap.Config{})) })
}
