package kv

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"time"
)

// A Loader fetches the value for a key that a cache lacks, and says for how long to keep
// it, as for [Cache.Set]. It must not change the value afterwards.
type Loader func(ctx context.Context, key string) (value []byte, ttl time.Duration, err error)

// GetOrLoad is like [Cache.Get], but on a miss it calls load and stores the result.
// Callers that miss the same key meanwhile share that call, and each gets a copy of its
// value, or its error. Errors are not stored. On an error GetOrLoad returns dst.
//
// load runs on a goroutine of its own, and may use the cache. A caller whose ctx ends
// returns at once with the cause. load's context has the first caller's values, and is
// canceled when every caller has left.
//
// The value is returned without being stored if Set would refuse it, or if the key was
// set, deleted or cleared while it was being loaded. If load panics, the first caller
// panics with the same value if it is still waiting, and the others get an error.
func (c *Cache) GetOrLoad(ctx context.Context, key string, dst []byte, load Loader) ([]byte, error) {
	h := c.hash(key)
	s := c.shardOf(h)
	s.mu.Lock()
	if p, r := s.read(h, key); r != 0 {
		return s.copyOut(p, r, dst), nil
	}
	s.unlock()

	if ctx.Err() != nil {
		return dst, context.Cause(ctx)
	}
	loadCtx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	mine := &flight{key: strings.Clone(key), bubble: c.bubble(), done: make(chan struct{}), cancel: cancel}

	s.mu.Lock()
	if at, r := s.findFresh(h, key); r != 0 { // another's load has just ended
		return s.copyOut(at.place(), r, dst), nil
	}
	f := s.join(mine)
	s.unlock()
	switch {
	case f == nil:
		return dst, errClosed
	case f == mine:
		go s.fly(context.WithValue(loadCtx, f, true), f, load) // marks all that it calls
	case ctx.Value(f) != nil:
		s.leave(f)
		return dst, errors.New("kv: a Loader asked for the key that it is loading")
	}

	select {
	case <-f.done:
	case <-ctx.Done():
		s.leave(f)
		return dst, context.Cause(ctx)
	}
	if f == mine && f.panicked != nil {
		panic(f.panicked)
	}
	if f.err != nil {
		return dst, f.err
	}
	return append(dst, f.value...), nil
}

// A flight is a load in progress. Callers can join it while it is in its shard's map.
type flight struct {
	key    string
	bubble string
	cancel context.CancelFunc

	// The shard's lock guards these.
	waiters  int
	outdated bool // its value is not to be stored

	done     chan struct{} // closed once the rest are set
	value    []byte
	err      error
	panicked any
}

// bubble names the caller's testing/synctest bubble, or is empty outside one. To wait on
// a channel of another bubble is fatal, so each has its own flights. Only the first line
// of a stack trace tells bubbles apart.
func (c *Cache) bubble() string {
	if !c.now().inBubble() {
		return ""
	}
	var trace [128]byte
	_, rest, _ := strings.Cut(string(trace[:runtime.Stack(trace[:], false)]), "synctest bubble ")
	return "bubble " + rest[:len(rest)-len(strings.TrimLeft(rest, "0123456789"))]
}

// join adds a waiter to the flight that is like f, or else to f, and returns that
// flight. If the shard is closed it returns nil.
func (s *shard) join(f *flight) *flight {
	if s.closed {
		return nil
	}
	flights := s.flights[f.key]
	if i := slices.IndexFunc(flights, func(other *flight) bool { return other.bubble == f.bubble }); i >= 0 {
		f = flights[i]
	} else {
		if s.flights == nil {
			s.flights = make(map[string][]*flight)
		}
		s.flights[f.key] = append(flights, f)
	}
	f.waiters++
	return f
}

// leave takes a waiter from f, and abandons f if that was the last. It takes the lock.
func (s *shard) leave(f *flight) {
	s.mu.Lock()
	f.waiters--
	abandoned := f.waiters == 0
	if abandoned {
		s.endFlight(f)
	}
	s.mu.Unlock()
	if abandoned {
		f.cancel()
	}
}

// endFlight lets nobody else join f. Since no write could outdate it any more, it is
// taken as outdated.
func (s *shard) endFlight(f *flight) {
	f.outdated = true
	if rest := slices.DeleteFunc(s.flights[f.key], func(other *flight) bool { return other == f }); len(rest) > 0 {
		s.flights[f.key] = rest
	} else {
		delete(s.flights, f.key)
	}
}

// outdateFlights ends key's flights, whose values may be older than a write.
func (s *shard) outdateFlights(key string) {
	for len(s.flights[key]) > 0 {
		s.endFlight(s.flights[key][0])
	}
}

var errLoaderExited = errors.New("kv: the Loader called runtime.Goexit")

// fly runs a load and hands out its result, however it ends. It takes the lock.
func (s *shard) fly(ctx context.Context, f *flight, load Loader) {
	c := s.cache
	defer func() {
		if f.panicked = recover(); f.panicked != nil {
			f.err = fmt.Errorf("kv: the Loader panicked: %v\n%s", f.panicked, debug.Stack())
		}
		c.loads.Add(1)
		if f.err != nil {
			c.loadErrors.Add(1)
		}
		s.mu.Lock()
		s.endFlight(f)
		s.mu.Unlock()
		f.cancel()
		close(f.done)
	}()

	var ttl time.Duration
	f.err = errLoaderExited // unless it returns
	if f.value, ttl, f.err = load(ctx, f.key); f.err == nil {
		c.background.RLock()
		defer c.background.RUnlock()
		_ = c.set(&write{key: f.key, value: f.value, flight: f}, ttl) // the callers have their value all the same
	}
}
