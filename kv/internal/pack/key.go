package pack

import (
	"bytes"
	"errors"
	"math"
	"reflect"
	"unsafe"
)

var errNaNKey = errors.New("a stored key holds a NaN")

// A KeyCodec packs keys of type K, so that their bytes are equal exactly when ==
// says that the keys are. It is safe for concurrent use.
type KeyCodec[K comparable] struct {
	layout
	isString bool
}

// KeyFor returns K's codec. If bytes cannot stand for K, the error matches
// ErrPointers, and names the field and the way out.
func KeyFor[K comparable]() (*KeyCodec[K], error) {
	return cached(func() (*KeyCodec[K], error) {
		t := reflect.TypeFor[K]()
		if r := unfitKey(t); r != nil {
			return nil, r.in(t)
		}
		l, err := newLayout(t, true)
		return &KeyCodec[K]{layout: l, isString: t.Kind() == reflect.String}, err
	})
}

// Pack returns key's packed form. That is the key itself if it is a string, and
// otherwise lies in buf if it fits, so buf must not change while it is in use.
// Neither key nor buf escapes. Pack fails if key holds a NaN, and so equals no key.
func (c *KeyCodec[K]) Pack(key *K, buf []byte) (packed string, ok bool) {
	if c.isString {
		return *(*string)(unsafe.Pointer(key)), true // K is defined on string.
	}
	buf, ok = appendKey(buf[:0], c.plan, unsafe.Pointer(key))
	return borrow(buf), ok
}

// appendKey appends the key at base. It is apart from the encoder, through which
// both would escape.
func appendKey(b []byte, p *plan, base unsafe.Pointer) (_ []byte, ok bool) {
	for i := range p.steps {
		s := &p.steps[i]
		at := unsafe.Add(base, s.offset)
		switch s.op {
		case opBytes:
			b = append(b, bytesAt(at, s.n)...)
		case opNumber:
			b = s.appendNumber(b, at)
		case opKeyFloat:
			bits := load(at, s.n)
			f := math.Float64frombits(bits)
			if s.n == 4 {
				f = float64(math.Float32frombits(uint32(bits)))
			}
			if math.IsNaN(f) {
				return nil, false
			}
			if f == 0 {
				bits = 0 // The two zeros are equal.
			}
			b = appendFixed(b, bits, s.n)
		case opKeyString:
			b = appendSized(b, *(*string)(at))
		case opNetip:
			b = s.appendNetip(b, at)
		case opArray:
			for j := range s.n {
				if b, ok = appendKey(b, s.elem, unsafe.Add(at, j*s.elem.size)); !ok {
					return nil, false
				}
			}
		}
	}
	return b, true
}

// Unpack returns the key that Pack or a Converter gave b for. It shares no
// memory with b.
func (c *KeyCodec[K]) Unpack(b []byte) (key K) {
	if c.isString {
		*(*string)(unsafe.Pointer(&key)) = string(b) // K is defined on string.
		return key
	}
	if c.hasText {
		b = bytes.Clone(b) // The key's strings point into the copy.
	}
	d := decoder{reader: reader{b: b}}
	d.mustRun(c.plan, unsafe.Pointer(&key))
	return key
}

// From returns a Converter for keys of the type that schema describes. It gives
// exactly the bytes that Pack would. The type may have changed as for a value,
// except that no field may be removed, since two keys could become one.
func (c *KeyCodec[K]) From(schema []byte) (Converter, error) {
	m, err := c.migrationFrom(schema, true)
	if err != nil {
		return nil, err
	}
	if c.isString {
		return func(_, src []byte) ([]byte, error) { return src, nil }, nil
	}
	if c.plan.flat && bytes.Equal(schema, c.schema) {
		return c.validate, nil
	}
	key := new(K)
	return func(dst, src []byte) ([]byte, error) {
		defer func() { *key = *new(K) }()
		if err := m.read(src, unsafe.Pointer(key), nil); err != nil {
			return nil, err
		}
		dst, ok := appendKey(dst, c.plan, unsafe.Pointer(key))
		if !ok {
			return nil, errNaNKey
		}
		return dst, nil
	}, nil
}
