package container_test

import (
	"bytes"
	"io"
	"iter"
	"strconv"
	"testing"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/container"
)

// A subject is any container, used as a stack of numbers.
type subject struct {
	io.Closer
	add    func(i int) error
	remove func(i int) bool // reports whether i was there
	clear  func()
	each   func(func())
}

var subjects = map[string]func(offheap.Allocator) subject{
	"Buffer": func(a offheap.Allocator) subject {
		b := container.NewBuffer(a)
		return subject{
			Closer: b,
			add:    func(i int) error { return errorOf(b.WriteString(padNumber(i))) },
			remove: func(i int) bool {
				ok := bytes.HasSuffix(b.Bytes(), []byte(padNumber(i))) && b.Truncate(b.Len()-8) == nil
				if i%300 == 0 {
					_ = b.Shrink() // it may be refused
				}
				return ok
			},
			clear: func() { b.Reset(); _ = b.Shrink() },
		}
	},
	"Vector": func(a offheap.Allocator) subject {
		v := offheap.Must(container.NewVector[int](a))
		return subject{v, v.Push, func(i int) bool { got, ok := v.Pop(); return ok && got == i }, v.Clear, eachOf(v.Values())}
	},
	"Map": func(a offheap.Allocator) subject {
		m := offheap.Must(container.NewMap[int64, int64](a))
		return subject{
			m, func(i int) error { return m.Set(int64(i), 0) }, func(i int) bool { return m.Delete(int64(i)) },
			m.Clear, eachOf(m.Values()),
		}
	},
	"StringMap": func(a offheap.Allocator) subject {
		m := offheap.Must(container.NewStringMap[int](a))
		return subject{
			m, func(i int) error { return m.Set(strconv.Itoa(i), i) }, func(i int) bool { return m.Delete(strconv.Itoa(i)) },
			m.Clear, eachOf(m.Values()),
		}
	},
	"BytesMap": func(a offheap.Allocator) subject {
		m, sizes := container.NewBytesMap(a), []int{0, 10, 100, 300, 1000, 10, 100}
		value := make([]byte, 40_000)
		return subject{
			m, func(i int) error {
				if i%400 == 399 {
					return m.Set([]byte(strconv.Itoa(i)), value)
				}
				return m.Set([]byte(strconv.Itoa(i)), value[:sizes[i%len(sizes)]])
			},
			func(i int) bool { return m.Delete([]byte(strconv.Itoa(i))) }, m.Clear, eachOf(m.Values()),
		}
	},
}

func padNumber(i int) string { return strconv.Itoa(10_000_000 + i) }

func errorOf[T any](_ T, err error) error { return err }

func eachOf[T any](seq iter.Seq[T]) func(func()) {
	return func(body func()) {
		for range seq {
			body()
		}
	}
}

func forEachSubject(t *testing.T, test func(t *testing.T, open func(offheap.Allocator) subject)) {
	for name, open := range subjects {
		t.Run(name, func(t *testing.T) { test(t, open) })
	}
}

func (s subject) fill(t *testing.T, n int) {
	t.Helper()
	for i := range n {
		if err := s.add(i); err != nil {
			t.Fatalf("adding %d: %v", i, err)
		}
	}
}

func (s subject) drain(t *testing.T, n int) {
	t.Helper()
	for i := n - 1; i >= 0; i-- {
		if !s.remove(i) {
			t.Fatalf("%d is missing", i)
		}
	}
}
