package torture

import (
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/offheap/offheap"
)

// An ending is how a callback ends.
type ending int

const (
	returns ending = iota
	panics
	exits // by runtime.Goexit
	numEndings
)

var errCallback = errors.New("a callback gives up")

// A callback is what the library's next call of a hook, a destructor or OnFault does. It
// fires once.
type callback struct{ armed func() }

func (c *callback) fire() {
	if do := c.armed; do != nil {
		c.armed = nil
		do()
	}
}

// provoke arms c, and makes the call that should fire it. The callback then runs inside,
// uses the heap, and ends as o says. Provoke returns that ending, and the call's error
// if it returned.
func (m *Model) provoke(c *callback, o op, inside func(), call func() error) (end ending, err error) {
	end = ending(o.scale) % numEndings
	fired := false
	c.armed = func() {
		fired = true
		inside()
		m.reenter(o)
		switch end {
		case panics:
			panic(errCallback)
		case exits:
			runtime.Goexit()
		}
	}

	got, done := exits, make(chan any)
	go func() {
		defer func() {
			cause := recover()
			if cause == any(errCallback) {
				got, cause = panics, nil
			} else if cause != nil {
				cause = fmt.Sprintf("%v\n%s", cause, debug.Stack())
			}
			done <- cause
		}()
		debug.SetPanicOnFault(true)
		err = call()
		got = returns
	}()
	cause := <-done
	expect(cause == nil, "in a callback: %v", cause)
	if c.armed = nil; !fired {
		expect(err != nil, "a callback was not called")
		return returns, err
	}
	expect(got == end, "a callback's ending %d became %d", end, got)
	return end, err
}

// reenter makes calls that would hang if the library held a lock.
func (m *Model) reenter(o op) {
	a := m.allocator(o.pick)
	if b, err := request(a, o.upTo(40<<10), o.pick); m.served(err) {
		must(a.Free(b))
	}
	switch o.pick % 8 {
	case 0:
		m.trim(o)
	case 1:
		must(m.Heap.Verify())
	default:
		m.Heap.Stats()
	}
}

func (m *Model) callBack(o op) {
	switch o.variant % 5 {
	case 0, 1:
		m.hookedPools[o.pick%len(m.hookedPools)].callBack(o)
	case 2:
		m.destroyOwned(o)
	case 3:
		m.destroyShared(o)
	default:
		m.hearFault(o)
	}
}

func (m *Model) destroyOwned(o op) {
	var destructor callback
	owned, err := offheap.NewOwned(m.allocator(o.pick), func(*record) { destructor.fire() })
	if !m.served(err) {
		return
	}
	p := Fill(bytesOf(owned.Get()), m.seed())
	_, err = m.provoke(&destructor, o, func() { must(owned.Close()); p.check() }, owned.Close)
	must(errors.Join(err, owned.Close()))
}

func (m *Model) destroyShared(o op) {
	var destructor callback
	shared, err := offheap.NewShared(m.allocator(o.pick), func(*record) { destructor.fire() })
	if !m.served(err) {
		return
	}
	p := Fill(bytesOf(shared.Get()), m.seed())
	_, err = m.provoke(&destructor, o, func() {
		expectError(shared.Retain(), offheap.ErrClosed)
		m.refused(shared.Release(), offheap.ErrDoubleFree)
		p.check()
	}, shared.Release)
	must(err)
}

// hearFault commits a misuse, and another from within OnFault.
func (m *Model) hearFault(o op) {
	if !m.hears {
		return
	}
	foreign := make([]byte, 64<<10)
	misuses := []func() error{
		func() error { return m.allocator(o.pick).Free(foreign[1:]) },                //offheapvet:ignore a bad free on purpose
		func() error { _, err := m.Heap.Realloc(foreign[1:], o.size()); return err }, //offheapvet:ignore dropped on purpose
		func() error { _, err := m.Heap.Relocate(foreign[1:]); return err },          //offheapvet:ignore dropped on purpose
	}
	if m.live.blocks > 0 {
		misuses = append(misuses, m.Heap.Close)
	}
	end, err := m.provoke(&m.onFault, o, func() {
		m.refused(m.Heap.Free(foreign[2:]), offheap.ErrInvalidFree) //offheapvet:ignore a bad free on purpose
	}, misuses[o.pick/8%len(misuses)])
	if end == returns {
		m.refused(err, offheap.ErrInvalidFree, offheap.ErrLeaked)
	} else {
		m.faults++
	}
}

// callBack has Construct or Destroy misbehave. Neither may lose its object or its place.
func (p *twinPool[T]) callBack(o op) {
	f := p.front(o.pick / 2)
	inside := func() {
		p.m.refused(f.Put(p.inHook), offheap.ErrDoubleFree)
		if other := p.get(f, o.pick); other != nil {
			p.put(f, other)
		}
	}
	if o.variant%2 == 0 {
		p.construct(f, o, inside)
	} else if obj := p.get(f, o.pick); obj != nil {
		_, err := p.m.provoke(&p.onHook, o, inside, func() error { return f.Put(obj) })
		must(err)
		p.out--
	}
	p.check()
}

func (p *twinPool[T]) construct(f front[T], o op, inside func()) {
	var obj *T
	end, err := p.m.provoke(&p.onHook, o, func() {
		p.out++ // it takes up capacity already
		inside()
		p.out--
		p.spoiled = o.pick%3 == 0
	}, func() (err error) {
		obj, err = f.Get()
		return err
	})
	switch {
	case end != returns:
	case p.spoiled:
		expectError(err, errCallback)
	case p.count(err):
		p.put(f, obj)
	}
	p.spoiled = false
}
