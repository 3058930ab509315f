package kv

import (
	"context"
	"errors"
	"fmt"
	"log"
	"runtime"
	"runtime/debug"
	"time"

	"github.com/offheap/offheap/kv/internal/store"
)

// A Loader fetches the value for a key that is not in the cache, and returns it with a TTL as for
// [Cache.Set]. It must not change the value after returning it.
type Loader func(ctx context.Context, key string) (value []byte, ttl time.Duration, err error)

// GetOrLoad is like [Cache.Get], but on a miss it calls load and stores the result. Callers that
// miss the same key during a load share it, unless it has been running for longer than
// Config.LoadPatience. Each gets a copy of the value, or dst and the error. Errors are not stored.
//
// load runs on its own goroutine, and may use the cache. If a caller's ctx ends, that caller
// returns at once with the context's cause. The context that load gets has the values of the first
// caller's, and is canceled when no caller is waiting any more. If load succeeds even so, its value
// is stored.
//
// The value is returned but not stored if Set would refuse it, or if the key is set, updated,
// deleted or cleared during the load. If load panics, the first caller panics too if it is still
// waiting, and the others get an error. The panic and the error both show load's stack.
//
// With Config.RefreshBefore, a call that finds an entry close to expiry returns it, and starts a
// load in the background. If that load fails, the entry stays until it expires.
func (c *Cache) GetOrLoad(ctx context.Context, key string, dst []byte, load Loader) ([]byte, error) {
	var r store.Reading
	if !c.policy.Read(key, &r) {
		return c.getLoaded(ctx, key, dst, load)
	}
	if c.refreshIsDue(key, r.Record.Deadline()) {
		defer c.refresh(ctx, key, load)
	}
	defer c.policy.Store.Done(&r)
	return append(dst, r.Value...), nil
}

// getLoaded is GetOrLoad after a miss.
func (c *Cache) getLoaded(ctx context.Context, key string, dst []byte, load Loader) ([]byte, error) {
	if ctx.Err() != nil {
		return dst, context.Cause(ctx)
	}
	f, first, err := c.join(ctx, key, false)
	switch {
	case err != nil:
		return dst, err
	case first:
		c.startUnlessStored(f, load)
	case ctx.Value(f) != nil:
		c.leave(f)
		return dst, errors.New("kv: a Loader asked for the key that it is loading")
	}

	select {
	case <-f.done:
	case <-ctx.Done():
		if ended := c.leave(f); !ended {
			return dst, context.Cause(ctx)
		}
	}
	if first && f.panicked != nil {
		f.panicked.raise()
	}
	if f.err != nil {
		return dst, f.err
	}
	return append(dst, f.value...), nil
}

// startUnlessStored starts a new flight, or ends it if another has stored its key since the miss.
func (c *Cache) startUnlessStored(f *flight, load Loader) {
	var e Entry
	found := false
	defer func() { // also if the heap's OnFault panics
		if found {
			f.value = e.Value
			c.land(f)
		} else {
			go c.fly(f, load)
		}
	}()
	e, _, found = c.copyOf(c.policy.Store.Hash(f.key), f.key)
}

var errLoaderExited = errors.New("kv: the Loader called runtime.Goexit")

// fly runs a load and hands out its result, however it ends.
func (c *Cache) fly(f *flight, load Loader) {
	defer c.policy.Settle()
	defer func() {
		if value := recover(); value != nil {
			f.panicked = &loaderPanic{value, debug.Stack()}
			f.err = f.panicked
		}
		c.loads.ended.Add(1)
		if f.err != nil {
			c.loads.failed.Add(1)
		}
		if heard := c.land(f); !heard && f.panicked != nil {
			log.Print(f.panicked)
		}
	}()

	var ttl time.Duration
	f.err = errLoaderExited // unless it returns
	if f.value, ttl, f.err = load(f.ctx, f.key); f.err != nil {
		return
	}
	c.loads.storing.RLock()
	defer c.loads.storing.RUnlock()
	w := store.Write{Hash: c.policy.Store.Hash(f.key), Key: f.key, Value: f.value, Claim: f.claim}
	if c.prepare(&w, ttl) == nil {
		_ = c.policy.Put(&w, true) // the callers have their value all the same
	}
}

// A loaderPanic is a Loader's panic, with the stack that it left.
type loaderPanic struct {
	value any
	stack []byte
}

func (p *loaderPanic) Error() string {
	return fmt.Sprintf("kv: the Loader panicked: %v\n%s", p.value, p.stack)
}

// raise panics on the caller's goroutine.
//
// A value that the Loader chose comes back as it is, since a recover may be looking for it.
// It follows a panic with the stack, and a crash prints both. An error of the runtime's says
// nothing without its stack, so that is wrapped.
func (p *loaderPanic) raise() {
	if err, ok := p.value.(runtime.Error); ok {
		panic(runtimePanic{p, err})
	}
	defer func() { panic(p.value) }()
	panic(p)
}

// A runtimePanic is a [runtime.Error] too.
type runtimePanic struct {
	*loaderPanic
	err runtime.Error
}

func (runtimePanic) RuntimeError()   {}
func (p runtimePanic) Unwrap() error { return p.err }
