package pack

import (
	"fmt"
	"math"
	"reflect"
	"slices"
)

// A kind is a way to lay out packed bytes. Schemas store these numbers.
type kind uint8

const (
	kindBool kind = iota + 1
	kindInt8
	kindInt16
	kindInt32
	kindInt64
	kindUint8
	kindUint16
	kindUint32
	kindUint64
	kindFloat32
	kindFloat64
	kindComplex64
	kindComplex128
	kindString
	kindArray
	kindSlice
	kindMap
	kindPointer
	kindStruct
	kindBinary
	kindTime
	kindLocation
	kindAddr
	kindAddrPort
	kindPrefix
	kindBigInt
	kindBigFloat
	kindEnd
)

var kinds = [kindEnd]struct {
	name  string
	width int // packed bytes, if the kind is a number or a boolean
}{
	kindBool: {"bool", 1},
	kindInt8: {"int8", 1}, kindInt16: {"int16", 2}, kindInt32: {"int32", 4}, kindInt64: {"int64", 8},
	kindUint8: {"uint8", 1}, kindUint16: {"uint16", 2}, kindUint32: {"uint32", 4}, kindUint64: {"uint64", 8},
	kindFloat32: {"float32", 4}, kindFloat64: {"float64", 8},
	kindComplex64: {"complex64", 8}, kindComplex128: {"complex128", 16},

	kindString: {name: "string"}, kindArray: {name: "array"}, kindSlice: {name: "slice"},
	kindMap: {name: "map"}, kindPointer: {name: "pointer"}, kindStruct: {name: "struct"},

	kindBinary: {name: "self-encoded type"},
	kindTime:   {name: "time.Time"}, kindLocation: {name: "*time.Location"},
	kindAddr: {name: "netip.Addr"}, kindAddrPort: {name: "netip.AddrPort"}, kindPrefix: {name: "netip.Prefix"},
	kindBigInt: {name: "big.Int"}, kindBigFloat: {name: "big.Float"},
}

func (k kind) String() string  { return kinds[k].name }
func (k kind) width() int      { return kinds[k].width }
func (k kind) signed() bool    { return kindInt8 <= k && k <= kindInt64 }
func (k kind) unsigned() bool  { return kindUint8 <= k && k <= kindUint64 }
func (k kind) composite() bool { return kindArray <= k && k <= kindStruct }

// widensTo reports whether wider is a larger integer that holds every k.
func (k kind) widensTo(wider kind) bool {
	return k.width() < wider.width() && (k.signed() && wider.signed() || k.unsigned() && (wider.signed() || wider.unsigned()))
}

// A node describes one type.
type node struct {
	kind   kind
	typ    reflect.Type // nil if the node was read from a schema
	key    *node        // of a map
	elem   *node        // of an array, a slice, a map or a pointer
	length int          // of an array
	fields []field      // of a struct, without the blank and the skipped

	// These are for a type that encodes itself.
	appends    bool         // it declares AppendBinary
	arrayOfOne reflect.Type // [1]typ

	// These are set by measure.
	fixed  int     // the packed size if any bytes of that size are valid, or else variable
	least  int     // no value packs to fewer bytes
	height int     // levels of structs and arrays, with the leaves
	parts  []*node // the fields that take up bytes
}

// variable is the fixed size of a node whose bytes have to be read to be checked.
const variable = -1

type field struct {
	name   string
	offset uintptr
	node   *node
}

func (n *node) empty() bool { return n.fixed == 0 }

// narrow reports whether n is an int, a uint or a uintptr of 32 bits, which is
// packed in 64.
func (n *node) narrow() bool {
	return (n.kind == kindInt64 || n.kind == kindUint64) && n.typ != nil && n.typ.Size() < 8
}

// A graph is the nodes that one type reaches. The first is the type itself.
type graph []*node

// reach returns root's graph, in depth-first order.
func reach(root *node) graph {
	var g graph
	seen := map[*node]bool{}
	var visit func(*node)
	visit = func(n *node) {
		if n == nil || seen[n] {
			return
		}
		seen[n] = true
		g = append(g, n)
		visit(n.key)
		visit(n.elem)
		for _, f := range n.fields {
			visit(f.node)
		}
	}
	visit(root)
	return g
}

// hasText reports whether the graph has a string in it.
func (g graph) hasText() bool {
	return slices.ContainsFunc(g, func(n *node) bool { return n.kind == kindString })
}

// maxNesting limits structs and arrays that lie directly inside each other.
// With MaxDepth, it bounds the stack that a hostile schema can take.
const maxNesting = 64

var errNesting = fmt.Errorf("structs and arrays are nested more than %d deep", maxNesting)

func (g graph) measure() error {
	for _, n := range g {
		if !n.measure(maxNesting) {
			return errNesting
		}
	}
	return nil
}

// measure sets fixed, least, height and parts. It reports whether the height is within
// room, which that of a struct that contains itself never is.
func (n *node) measure(room int) bool {
	if n.height > 0 || room == 0 {
		return n.height > 0 && n.height <= room
	}
	size, below := int64(variable), 0
	least := int64(max(n.kind.width(), 1))
	switch {
	case n.kind == kindArray:
		if !n.elem.measure(room - 1) {
			return false
		}
		below, least = n.elem.height, int64(n.elem.least)*min(int64(n.length), math.MaxInt32)
		if n.elem.fixed != variable {
			size = int64(n.elem.fixed) * min(int64(n.length), math.MaxInt32+1)
		}
	case n.kind == kindStruct:
		size, least = 0, 0
		for _, f := range n.fields {
			if !f.node.measure(room - 1) {
				return false
			}
			below, least = max(below, f.node.height), least+int64(f.node.least)
			if !f.node.empty() {
				n.parts = append(n.parts, f.node)
			}
			if size == variable || f.node.fixed == variable {
				size = variable
			} else {
				size += int64(f.node.fixed)
			}
		}
	case n.kind.width() > 0 && n.kind != kindBool && !n.narrow():
		size = int64(n.kind.width())
	}
	if size > math.MaxInt32 {
		size = variable
	}
	n.fixed, n.least, n.height = int(size), int(min(least, math.MaxInt32)), below+1
	return true
}
