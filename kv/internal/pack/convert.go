package pack

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"unsafe"
)

// A Converter takes untrusted bytes that an older type packed. It appends them
// to dst as the present type packs them, or returns src itself if that is
// already so. Its result is safe to view and to unpack. A Converter is for one
// goroutine.
type Converter func(dst, src []byte) ([]byte, error)

// From returns a Converter for values of the type that schema describes. Fields
// may since have been added, removed or reordered, and integers widened. Any
// other change gets an error that names the field. A value that the change
// takes past limit bytes gets an error that matches ErrSize.
func (c *Codec[T]) From(schema []byte, limit int) (Converter, error) {
	if bytes.Equal(schema, c.schema) {
		return c.validate, nil
	}
	m, err := c.migrationFrom(schema, false)
	if err != nil {
		return nil, err
	}
	m.limit = int64(limit)
	var e encoder
	value, memory := new(T), arena{chunks: make([]chunk, m.plans)}
	return func(dst, src []byte) ([]byte, error) {
		defer func() {
			*value = *new(T)
			memory.reset()
		}()
		if err := m.read(src, unsafe.Pointer(value), &memory); err != nil {
			return nil, err
		}
		packed, err := e.pack(c.plan, unsafe.Pointer(value), c.hasText, limit)
		if err != nil {
			return nil, err
		}
		return append(dst, packed...), nil
	}, nil
}

// validate is the Converter for a type that has not changed.
func (l *layout) validate(_, src []byte) ([]byte, error) {
	var c checker
	c.open(src, l.hasText)
	if err := c.whole(l.root); err != nil {
		return nil, err
	}
	return src, nil
}

// A migration reads the bytes of a stored type into a value of the present one.
type migration struct {
	stored           *node
	plan             *plan
	plans            int
	hasText, keyForm bool
	limit, room      int64 // see decoder.room
}

func (l *layout) migrationFrom(schema []byte, keyForm bool) (*migration, error) {
	g, err := parseSchema(schema)
	if err != nil {
		return nil, err
	}
	m := &migration{stored: g[0], hasText: g.hasText(), keyForm: keyForm, limit: math.MaxInt64}
	if m.plan, m.plans, err = compile(m.stored, l.root, keyForm); err != nil {
		return nil, err
	}
	if first, ok := unrelated(m.stored, l.root); ok {
		return nil, fmt.Errorf("%v has none of the stored type's fields, such as %.100q", l.root.typ, first)
	}
	return m, nil
}

// unrelated reports whether the outermost structs of two types have fields but
// share none. That is the wrong file, and every value would come back zero.
func unrelated(stored, now *node) (firstField string, ok bool) {
	for depth := 0; now.elem != nil && depth < MaxDepth; depth++ { // A type can be its own element.
		stored, now = stored.elem, now.elem
	}
	shared := func(f field) bool {
		_, ok := now.field(f.name)
		return ok
	}
	if len(stored.fields) == 0 || len(now.fields) == 0 || slices.ContainsFunc(stored.fields, shared) {
		return "", false
	}
	return stored.fields[0].name, true
}

// read checks all of src, and then fills the zero value at base.
func (m *migration) read(src []byte, base unsafe.Pointer, memory *arena) error {
	var r reader
	r.open(src, m.hasText && !m.keyForm)
	c := checker{reader: r, keyForm: m.keyForm}
	if err := c.whole(m.stored); err != nil {
		return err
	}
	m.room = m.limit
	d := decoder{reader: r, arena: memory, borrowed: true, room: &m.room}
	d.run(m.plan, base)
	return d.err
}
