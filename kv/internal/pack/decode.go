package pack

import (
	"fmt"
	"math"
	"math/big"
	"net/netip"
	"reflect"
	"time"
	"unsafe"
)

// A decoder builds a value from bytes that were packed or checked. It writes
// only to zeroed memory, so it leaves alone what is nil, empty or skipped.
type decoder struct {
	reader
	arena    *arena // or nil, to allocate
	borrowed bool   // the text is part of the input
	room     *int64 // if not nil, the bytes that the value may yet pack to
}

// affords reports whether n more elements leave the value within its room. A
// type that has gained fields can make gigabytes of a few stored bytes.
func (d *decoder) affords(elem *plan, n int) bool {
	if *d.room -= int64(elem.least) * min(int64(n), math.MaxInt32); *d.room < 0 {
		d.fail(errLarge)
	}
	return d.err == nil
}

// mustRun is run for callers that cannot return an error. Pack and the checker
// have seen these bytes succeed, so an UnmarshalBinary has changed its mind, or
// memory has been overwritten.
func (d *decoder) mustRun(p *plan, base unsafe.Pointer) {
	if d.run(p, base); d.err != nil {
		panic(fmt.Errorf("kv: a stored %v cannot be read back: %w", p.typ, d.err))
	}
}

// run fills the value at base. Each cast is to the type that the step was
// compiled from, or to one with the same layout.
func (d *decoder) run(p *plan, base unsafe.Pointer) {
	for i := range p.steps {
		s := &p.steps[i]
		at := unsafe.Add(base, s.offset)
		switch s.op {
		case opBytes:
			if b := d.bytes(s.n); len(b) == 8 {
				*(*[8]byte)(at) = [8]byte(b)
			} else {
				copy(bytesAt(at, s.n), b)
			}
		case opNumber, opKeyFloat:
			store(at, s.n, d.number(s.width, s.n, s.signed))
		case opString:
			text := d.shortString()
			if text == "" {
				text = d.string()
			}
			*(*string)(at) = text
		case opKeyString:
			*(*string)(at) = borrow(d.sized())
		case opArray:
			d.each(s.elem, at, s.n)
		case opSlice:
			d.slice(s.elem, (*sliceHeader)(at))
		case opMap:
			*(*unsafe.Pointer)(at) = d.entries(s) // A map is one pointer.
		case opPointer:
			*(*unsafe.Pointer)(at) = d.pointer(s.elem)
		case opBinary:
			s.node.assign(at, d.encoded(s.node).UnsafePointer())
		case opTime:
			*(*time.Time)(at) = d.time()
		case opLocation:
			*(**time.Location)(at) = d.zone()
		case opNetip:
			d.netip(s.node.kind, at)
		case opBigInt:
			d.bigInt(s.elem, (*big.Int)(at))
		case opSkip:
			c := checker{reader: d.reader}
			c.check(s.node)
			d.reader = c.reader
		}
	}
}

// each fills the n elements that start at first.
func (d *decoder) each(elem *plan, first unsafe.Pointer, n int) {
	for i := range n {
		d.run(elem, unsafe.Add(first, i*elem.size))
	}
}

// allocate sets the nil slice at h to n zero elements. It has no spare capacity,
// so an append cannot reach its neighbours in the arena.
func (d *decoder) allocate(elem *plan, h *sliceHeader, n int) {
	switch {
	case n == 0 || elem.size == 0:
		*h = sliceHeader{nowhere, n, n}
	case d.arena != nil:
		*h = sliceHeader{d.arena.take(elem, n), n, n}
	default:
		elem.makeSlice(h, n)
	}
}

func (d *decoder) slice(elem *plan, h *sliceHeader) {
	n := d.count() - 1
	if n < 0 || n > d.left() {
		d.require(n < 0)
		return
	}
	if d.room != nil && !d.affords(elem, n) {
		return
	}
	d.allocate(elem, h, n)
	switch {
	case elem.empty:
		d.bytes(n)
	case elem.flat:
		copy(bytesAt(h.data, n*elem.size), d.bytes(n*elem.size))
	case elem.isString:
		strings := *(*[]string)(unsafe.Pointer(h))
		for i := range strings {
			if strings[i] = d.shortString(); strings[i] == "" {
				strings[i] = d.string()
			}
		}
	default:
		d.each(elem, h.data, n)
	}
}

func (d *decoder) pointer(elem *plan) (target unsafe.Pointer) {
	switch {
	case d.byte() == 0, d.room != nil && !d.affords(elem, 1):
		return nil
	case elem.encoded != nil:
		return d.encoded(elem.encoded).UnsafePointer()
	case d.arena != nil && elem.size > 0:
		target = d.arena.take(elem, 1)
	default:
		target = reflect.New(elem.typ).UnsafePointer()
	}
	d.run(elem, target)
	return target
}

// encoded returns a pointer to a new value of a type that encodes itself.
func (r *reader) encoded(n *node) reflect.Value {
	b := r.sized()
	if r.err != nil {
		return reflect.New(n.typ)
	}
	pointer, err := n.unmarshal(b)
	if err != nil {
		r.fail(err)
	}
	return pointer
}

// number reads an integer of width bytes, which must fit in size bytes.
func (r *reader) number(width, size int, signed bool) uint64 {
	v := extend(r.fixed(width), width, signed)
	if extend(v, size, signed) != v {
		r.fail(fmt.Errorf("a stored integer does not fit in this system's %d bits", 8*size))
	}
	return v
}

func (d *decoder) netip(k kind, at unsafe.Pointer) {
	switch k {
	case kindAddrPort:
		*(*netip.AddrPort)(at) = d.addrPort()
	case kindPrefix:
		*(*netip.Prefix)(at) = d.prefix()
	default:
		*(*netip.Addr)(at) = d.addr()
	}
}

func (d *decoder) bigInt(word *plan, x *big.Int) {
	if magnitude, negative, isNil := d.magnitude(); !isNil {
		var digits []big.Word
		d.allocate(word, (*sliceHeader)(unsafe.Pointer(&digits)), (len(magnitude)+word.size-1)/word.size)
		setBigInt(x, digits, magnitude, negative)
	}
}
