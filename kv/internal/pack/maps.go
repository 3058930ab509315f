package pack

import (
	"errors"
	"reflect"
	"strings"
	"unsafe"
)

var errMapChanged = errors.New("kv: a map in the value changed while it was being copied")

// A mapCursor walks a map. It holds a copy of one entry, since entries have no
// addresses.
type mapCursor struct {
	iter      reflect.MapIter
	key, elem reflect.Value
}

func newMapCursor(t reflect.Type) *mapCursor {
	return &mapCursor{key: reflect.New(t.Key()).Elem(), elem: reflect.New(t.Elem()).Elem()}
}

func (c *mapCursor) clear() {
	c.iter.Reset(reflect.Value{})
	c.key.SetZero()
	c.elem.SetZero()
}

func (c *mapCursor) keyAt() unsafe.Pointer  { return unsafe.Pointer(c.key.UnsafeAddr()) }
func (c *mapCursor) elemAt() unsafe.Pointer { return unsafe.Pointer(c.elem.UnsafeAddr()) }

func (e *encoder) entries(s *step, m reflect.Value) (err error) {
	n := m.Len()
	if err = e.open(n, m.IsNil()); err != nil || n == 0 {
		return err
	}
	if e.large() {
		return e.once(reference{m.Pointer(), s.key, 0}, func() error { return e.eachEntry(s, m, n) })
	}
	return e.eachEntry(s, m, n)
}

func (e *encoder) eachEntry(s *step, m reflect.Value, n int) (err error) {
	c := e.takeCursor(s)
	defer func() {
		c.clear()
		e.spares[s] = append(e.spares[s], c)
	}()
	e.depth++
	for c.iter.Reset(m); c.iter.Next(); n-- {
		c.key.SetIterKey(&c.iter)
		c.elem.SetIterValue(&c.iter)
		if err = e.run(s.key, c.keyAt()); err != nil {
			return err
		}
		if err = e.run(s.elem, c.elemAt()); err != nil {
			return err
		}
	}
	e.depth--
	if n != 0 {
		return errMapChanged
	}
	return nil
}

func (e *encoder) takeCursor(s *step) *mapCursor {
	if spares := e.spares[s]; len(spares) > 0 {
		e.spares[s] = spares[:len(spares)-1]
		return spares[len(spares)-1]
	}
	if e.spares == nil {
		e.spares = map[*step][]*mapCursor{}
	}
	return newMapCursor(s.node.typ)
}

// entries returns a new map. It owns all that it holds, even in a view, because
// nothing could wipe the tables that a map leaves behind as it grows.
func (d *decoder) entries(s *step) unsafe.Pointer {
	n := d.count() - 1
	if n < 0 || d.room != nil && (!d.affords(s.key, n) || !d.affords(s.elem, n)) {
		return nil
	}
	m := reflect.MakeMapWithSize(s.node.typ, min(n, d.left()))
	if n == 0 {
		return m.UnsafePointer()
	}
	if d.borrowed {
		d.text, d.read, d.borrowed = strings.Clone(d.text[d.read:]), 0, false
	}
	lender := d.arena
	d.arena = nil
	for c := newMapCursor(s.node.typ); n > 0 && d.err == nil; n-- {
		d.run(s.key, c.keyAt())
		d.run(s.elem, c.elemAt())
		m.SetMapIndex(c.key, c.elem)
		c.clear()
	}
	d.arena = lender
	return m.UnsafePointer()
}
