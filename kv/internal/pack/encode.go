package pack

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/big"
	"net/netip"
	"reflect"
	"time"
	"unsafe"

	"github.com/offheap/offheap/internal/errs"
)

// MaxDepth is how many pointers, slices and maps may lie on one path through a
// value. Those that are nil or empty do not count.
const MaxDepth = 1000

var (
	errDeep  = fmt.Errorf("%w: the value has a cycle, or is nested more than %d deep", errs.ErrSize, MaxDepth)
	errLarge = fmt.Errorf("%w: the value is too large", errs.ErrSize)
)

// headroom is kept before the body, for its size.
const headroom = binary.MaxVarintLen64

// An encoder packs values, in buffers that it reuses. Every pointer and element
// costs at least a byte, so the limit bounds the time as well as the size.
type encoder struct {
	body, text []byte
	appended   []byte // lent to AppendBinary
	limit      int    // on len(body) + len(text)
	depth      int
	spares     map[*step][]*mapCursor
	repeats
}

// pack returns the packed form of the value at base, which p describes.
func (e *encoder) pack(p *plan, base unsafe.Pointer, hasText bool, limit int) ([]byte, error) {
	e.start(limit, measureAfter)
	err := e.run(p, base)
	if err == nil && e.leftOut {
		e.start(limit, math.MaxInt)
		err = e.run(p, base)
	}
	start := headroom
	if hasText && err == nil {
		var buf [headroom]byte
		size := appendCount(buf[:0], len(e.body)-headroom)
		start -= len(size)
		copy(e.body[start:], size)
		e.body = append(e.body, e.text...)
	}
	if err == nil && len(e.body)-start <= limit {
		return e.body[start:], nil
	}
	if err == nil || errors.Is(err, errLarge) {
		err = fmt.Errorf("%w: it packs to more than %d bytes", errLarge, limit)
	}
	return nil, err
}

func (e *encoder) start(limit, largeAt int) {
	if e.body == nil {
		e.body = make([]byte, headroom)
	}
	e.body, e.text = e.body[:headroom], e.text[:0]
	e.limit, e.depth = min(limit, math.MaxInt-headroom)+headroom, 0
	e.largeAt, e.leftOut = largeAt, false
	if len(e.sizes) > 0 {
		clear(e.sizes)
	}
}

func (e *encoder) room() int { return e.limit - len(e.body) - len(e.text) }

// run appends the value at base. Each cast is to the type that the step was
// compiled from, or to one with the same layout.
func (e *encoder) run(p *plan, base unsafe.Pointer) (err error) {
	for i := range p.steps {
		s := &p.steps[i]
		at := unsafe.Add(base, s.offset)
		switch s.op {
		case opBytes:
			if s.n == 8 {
				e.body = binary.NativeEndian.AppendUint64(e.body, binary.NativeEndian.Uint64((*[8]byte)(at)[:]))
			} else {
				e.body = append(e.body, bytesAt(at, s.n)...)
			}
		case opNumber:
			e.body = s.appendNumber(e.body, at)
		case opString:
			if !e.string(*(*string)(at)) {
				return errLarge
			}
		case opArray:
			err = e.each(s.elem, at, s.n)
		case opSlice:
			err = e.slice(s.elem, *(*sliceHeader)(at))
		case opMap:
			err = e.entries(s, reflect.NewAt(s.node.typ, at).Elem())
		case opPointer:
			err = e.pointer(s.elem, *(*unsafe.Pointer)(at))
		case opBinary:
			err = e.encoded(s.node, reflect.NewAt(s.node.typ, at))
		case opTime:
			e.body = appendTime(e.body, *(*time.Time)(at))
		case opLocation:
			e.body = appendZone(e.body, *(**time.Location)(at))
		case opNetip:
			e.body = s.appendNetip(e.body, at)
		case opBigInt:
			x := (*big.Int)(at)
			if x.BitLen()/8 > e.room() {
				return errLarge
			}
			e.body = appendBigInt(e.body, x)
		}
		if err != nil {
			return err
		}
	}
	if e.room() < 0 {
		return errLarge
	}
	return nil
}

func (e *encoder) count(n int) {
	for ; n >= 0x80; n >>= 7 {
		e.body = append(e.body, byte(n)|0x80)
	}
	e.body = append(e.body, byte(n))
}

// string appends s if there is room.
func (e *encoder) string(s string) bool {
	if len(s) > e.room() {
		return false
	}
	e.count(len(s))
	e.text = append(e.text, s...)
	return true
}

func (s *step) appendNumber(b []byte, at unsafe.Pointer) []byte {
	return appendFixed(b, extend(load(at, s.n), s.n, s.signed), s.width)
}

func (s *step) appendNetip(b []byte, at unsafe.Pointer) []byte {
	switch s.node.kind {
	case kindAddrPort:
		return appendAddrPort(b, *(*netip.AddrPort)(at))
	case kindPrefix:
		return appendPrefix(b, *(*netip.Prefix)(at))
	}
	return appendAddr(b, *(*netip.Addr)(at))
}

// each appends the n elements that start at first.
func (e *encoder) each(elem *plan, first unsafe.Pointer, n int) error {
	for i := range n {
		if err := e.run(elem, unsafe.Add(first, i*elem.size)); err != nil {
			return err
		}
	}
	return nil
}

func (e *encoder) pointer(elem *plan, target unsafe.Pointer) error {
	if target == nil {
		e.body = append(e.body, 0)
		return nil
	}
	if e.depth == MaxDepth {
		return errDeep
	}
	e.body = append(e.body, 1)
	return e.follow(elem, target, 1)
}

// follow appends the n elements that a pointer or a slice refers to.
func (e *encoder) follow(elem *plan, first unsafe.Pointer, n int) (err error) {
	e.depth++
	switch {
	case e.large():
		err = e.once(reference{uintptr(first), elem, n}, func() error { return e.each(elem, first, n) })
	case n == 1:
		err = e.run(elem, first)
	default:
		err = e.each(elem, first, n)
	}
	e.depth--
	return err
}

// open appends the length of a slice or a map, and checks that it may be entered.
func (e *encoder) open(n int, isNil bool) error {
	switch {
	case isNil:
		e.body = append(e.body, 0)
		return nil
	case n > e.room():
		return errLarge
	case n > 0 && e.depth == MaxDepth:
		return errDeep
	}
	e.count(n + 1)
	return nil
}

func (e *encoder) slice(elem *plan, h sliceHeader) (err error) {
	if err = e.open(h.len, h.data == nil); err != nil || h.len == 0 {
		return err
	}
	switch {
	case elem.empty:
		e.body = append(e.body, make([]byte, h.len)...)
	case elem.flat:
		if h.len*elem.size > e.room() {
			return errLarge
		}
		e.body = append(e.body, bytesAt(h.data, h.len*elem.size)...)
	case elem.isString && !e.large():
		for _, s := range unsafe.Slice((*string)(h.data), h.len) {
			if !e.string(s) {
				return errLarge
			}
		}
	default:
		err = e.follow(elem, h.data, h.len)
	}
	return err
}

// encoded appends a value that encodes itself, once its bytes have been seen to
// unmarshal. A reader would have no way to report that they do not.
func (e *encoder) encoded(n *node, pointer reflect.Value) error {
	b, err := n.marshal(pointer, e.appended[:0])
	if err != nil {
		return err
	}
	if len(b) > e.room() {
		return errLarge
	}
	if n.appends && len(b) > cap(e.appended) {
		e.appended = make([]byte, 0, 2*len(b)) // b itself may be the value's own memory.
	}
	e.body = appendSized(e.body, b)
	_, err = n.unmarshal(e.body[len(e.body)-len(b):])
	return err
}
