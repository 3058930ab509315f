package pack

import (
	"fmt"
	"math/big"
	"net/netip"
	"reflect"
	"time"
)

// basic gives the kinds of the types that have no parts.
var basic = map[reflect.Kind]kind{
	reflect.Bool: kindBool, reflect.String: kindString,
	reflect.Int8: kindInt8, reflect.Int16: kindInt16, reflect.Int32: kindInt32, reflect.Int64: kindInt64,
	reflect.Uint8: kindUint8, reflect.Uint16: kindUint16, reflect.Uint32: kindUint32, reflect.Uint64: kindUint64,
	reflect.Int: kindInt64, reflect.Uint: kindUint64, reflect.Uintptr: kindUint64,
	reflect.Float32: kindFloat32, reflect.Float64: kindFloat64,
	reflect.Complex64: kindComplex64, reflect.Complex128: kindComplex128,
}

// library gives the kinds of the standard structs that are packed through their
// methods, because their fields depend on the process or the architecture.
var library = map[reflect.Type]kind{
	reflect.TypeFor[time.Time]():      kindTime,
	reflect.TypeFor[netip.Addr]():     kindAddr,
	reflect.TypeFor[netip.AddrPort](): kindAddrPort,
	reflect.TypeFor[netip.Prefix]():   kindPrefix,
	reflect.TypeFor[big.Int]():        kindBigInt,
	reflect.TypeFor[big.Float]():      kindBigFloat,
}

// leafKind returns t's kind if t is packed as a whole, and otherwise 0. A type
// that is defined on a library type counts as that type.
func leafKind(t reflect.Type) kind {
	switch t.Kind() {
	case reflect.Pointer:
		if definedOn(t.Elem(), reflect.TypeFor[time.Location]()) {
			return kindLocation
		}
	case reflect.Struct:
		for known, k := range library {
			if definedOn(t, known) {
				return k
			}
		}
	}
	return basic[t.Kind()]
}

// definedOn reports whether t has the same fields as the struct known.
func definedOn(t, known reflect.Type) bool {
	return t.Kind() == reflect.Struct && t.ConvertibleTo(known)
}

// describe returns t's graph, or an error that matches errs.ErrPointers.
func describe(t reflect.Type) (graph, error) {
	d := describer{nodes: map[reflect.Type]*node{}}
	root, r := byValue(d.node(t))
	if r != nil {
		return nil, r.in(t)
	}
	g := reach(root)
	if err := g.measure(); err != nil {
		return nil, fmt.Errorf("%w: in %v, %w; put a pointer between them", unstorable{}, t, err)
	}
	return g, nil
}

type describer struct {
	nodes map[reflect.Type]*node // also those being filled, which ends recursion
	order []reflect.Type         // the keys of nodes, oldest first
}

func (d *describer) node(t reflect.Type) (*node, *refusal) {
	if n := d.nodes[t]; n != nil {
		return n, nil
	}
	n := &node{typ: t}
	d.nodes[t], d.order = n, append(d.order, t)
	mark := len(d.order)

	r := d.fill(n)
	if r == nil || r.badTag {
		return n, r
	}
	encoded := selfEncoded(t)
	if encoded == nil {
		return nil, r
	}
	// The attempt has left nodes half filled, and those must not be found again.
	for _, abandoned := range d.order[mark:] {
		delete(d.nodes, abandoned)
	}
	d.order, *n = d.order[:mark], *encoded
	return n, nil
}

// fill describes n.typ as a type that is copied part by part.
func (d *describer) fill(n *node) (r *refusal) {
	t := n.typ
	if n.kind = leafKind(t); n.kind != 0 {
		if n.kind == kindBigFloat {
			n.typ, n.arrayOfOne = reflect.TypeFor[portableFloat](), reflect.TypeFor[[1]portableFloat]()
		}
		return nil
	}
	if r = forbidden(t); r != nil {
		return r
	}
	switch t.Kind() {
	case reflect.Struct:
		n.kind = kindStruct
		return d.fillFields(n)
	case reflect.Pointer:
		n.kind = kindPointer
		n.elem, r = d.node(t.Elem())
		return r
	case reflect.Map:
		if r = unfitKey(t.Key()); r == nil {
			n.key, r = d.node(t.Key())
		}
		if r != nil {
			return r.under("[key]")
		}
		n.kind = kindMap
	case reflect.Slice:
		n.kind = kindSlice
	case reflect.Array:
		if t.Len() == 0 { // It holds nothing, whatever its element is.
			n.kind = kindStruct
			return nil
		}
		n.kind, n.length = kindArray, t.Len()
	}
	n.elem, r = byValue(d.node(t.Elem()))
	return r.under("[]")
}

func (d *describer) fillFields(n *node) *refusal {
	for f := range n.typ.Fields() {
		var (
			part *node
			r    *refusal
		)
		switch tag := f.Tag.Get("kv"); {
		case tag == "-", tag == "" && f.Name == "_":
			continue
		case tag == "":
			part, r = byValue(d.node(f.Type))
		case tag == "binary":
			part, r = byValue(forceEncoded(f.Type))
		default:
			r = &refusal{typ: f.Type, badTag: true,
				why: fmt.Sprintf("has the unknown tag kv:%q", tag), wayOut: `use kv:"-" or kv:"binary"`}
		}
		if r != nil {
			return r.under("." + f.Name)
		}
		if f.Name != "_" {
			n.fields = append(n.fields, field{f.Name, f.Offset, part})
		}
	}
	return nil
}

// forceEncoded describes a field that is tagged kv:"binary". The tag reaches
// through unnamed pointers and slices, which cannot have methods of their own.
func forceEncoded(t reflect.Type) (*node, *refusal) {
	if n := selfEncoded(t); n != nil {
		return n, nil
	}
	wrapper := map[reflect.Kind]kind{reflect.Pointer: kindPointer, reflect.Slice: kindSlice}[t.Kind()]
	if wrapper == 0 || t.Name() != "" {
		return nil, &refusal{typ: t, badTag: true,
			why: `is tagged kv:"binary" but has no encoding of its own`, wayOut: "declare " + bothMethods + " on it"}
	}
	elem, r := forceEncoded(t.Elem())
	if wrapper == kindSlice {
		elem, r = byValue(elem, r)
	}
	return &node{kind: wrapper, typ: t, elem: elem}, r
}
