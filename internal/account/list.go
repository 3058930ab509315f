package account

import "iter"

// A list is a queue from which any member can be removed in one step. The zero list is empty.
type list[T any] struct {
	first, last *link[T]
	len         int
}

// A link is a value's place in at most one list.
type link[T any] struct {
	value      T
	prev, next *link[T]
	listed     bool
}

// add puts m last. It does nothing if m is listed.
func (l *list[T]) add(m *link[T]) {
	if m.listed {
		return
	}
	if m.prev, m.listed = l.last, true; l.last == nil {
		l.first = m
	} else {
		l.last.next = m
	}
	l.last = m
	l.len++
}

// remove does nothing if m is not listed.
func (l *list[T]) remove(m *link[T]) {
	if !m.listed {
		return
	}
	if m.prev == nil {
		l.first = m.next
	} else {
		m.prev.next = m.next
	}
	if m.next == nil {
		l.last = m.prev
	} else {
		m.next.prev = m.prev
	}
	m.prev, m.next, m.listed = nil, nil, false
	l.len--
}

// all yields the values in order. The loop's body may remove the one that it is given.
func (l *list[T]) all() iter.Seq[T] {
	return func(yield func(T) bool) {
		for m := l.first; m != nil; {
			next := m.next
			if !yield(m.value) {
				return
			}
			m = next
		}
	}
}
