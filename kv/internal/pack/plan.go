package pack

import (
	"errors"
	"fmt"
	"math/big"
	"reflect"
	"slices"
	"strings"
)

// An op is what a step does.
type op uint8

const (
	opBytes     op = iota // copies n bytes, which hold numbers and booleans
	opNumber              // relates a number of n bytes to one packed in width
	opKeyFloat            // is opNumber for a float in a key
	opString              // has its length in the body, and its bytes in the text
	opKeyString           // has its bytes right after its length
	opArray               // runs elem n times
	opSlice
	opMap
	opPointer
	opBinary
	opTime
	opLocation
	opNetip
	opBigInt
	opSkip // passes over a stored field that the type no longer has
)

// A step relates some packed bytes to the part of a value at offset.
type step struct {
	op        op
	signed    bool
	width     int
	n         int
	offset    uintptr
	key, elem *plan
	node      *node
}

// A plan is the steps for one type, with the fields of nested structs in line.
type plan struct {
	steps     []step
	id        int // counts the plans of one compiler
	typ       reflect.Type
	sliceType reflect.Type // []typ
	size      int          // of typ
	least     int          // no value of typ packs to fewer bytes
	flat      bool         // the value's memory is its packed form
	isString  bool         // the type is a string
	empty     bool         // the packed form has no bytes
	encoded   *node        // the type, if it encodes itself
}

// A pair is what a plan is made for: bytes laid out as from, and memory as to.
type pair struct {
	from, to *node
	inKey    bool // values that differ must stay different
}

// A hostile schema can pair its nodes with a recursive type's in very many ways.
// These limit the work and the stack that it gets.
const (
	maxVisits       = 1 << 18
	maxCompileDepth = 1 << 12
)

var errIntricate = errors.New("the stored type is too intricate to convert")

type compiler struct {
	keyForm bool // the plans are for packed keys
	plans   map[pair]*plan
	visits  int
	path    []string // the selectors that lead to the pair at hand
}

// compile returns the plan that reads from's bytes into to's memory, and the
// number of plans that it reaches. It cannot fail if from is to.
func compile(from, to *node, keyForm bool) (root *plan, plans int, err error) {
	c := compiler{keyForm: keyForm, plans: map[pair]*plan{}}
	if root, err = c.plan(pair{from, to, keyForm}, ""); err != nil {
		return nil, 0, fmt.Errorf("%v%s: %w", to.typ, strings.Join(c.path, ""), err)
	}
	return root, len(c.plans), nil
}

func (c *compiler) plan(of pair, selector string) (*plan, error) {
	if p := c.plans[of]; p != nil {
		return p, nil
	}
	t := of.to.typ
	p := &plan{id: len(c.plans), typ: t, sliceType: reflect.SliceOf(t), size: int(t.Size()), empty: of.from.empty()}
	p.isString, p.least = of.to.kind == kindString, of.to.least
	if of.to.kind == kindBinary {
		p.encoded = of.to
	}
	c.plans[of] = p
	err := c.addUnder(selector, p, of, 0)
	p.flat = len(p.steps) == 1 && p.steps[0].op == opBytes && p.steps[0].n == p.size
	return p, err
}

// addUnder is add with the bookkeeping. After an error, the path stays.
func (c *compiler) addUnder(selector string, p *plan, of pair, offset uintptr) error {
	if of.from != of.to {
		if c.visits += 1 + len(of.from.fields); c.visits > maxVisits || len(c.path) > maxCompileDepth {
			c.path = nil
			return errIntricate
		}
	}
	c.path = append(c.path, selector)
	if err := c.add(p, of, offset); err != nil {
		return err
	}
	c.path = c.path[:len(c.path)-1]
	return nil
}

// add appends to p the steps for the part at offset.
func (c *compiler) add(p *plan, of pair, offset uintptr) (err error) {
	from, to := of.from, of.to
	if from.kind != to.kind && !from.kind.widensTo(to.kind) {
		return fmt.Errorf("it was stored as %v, and is now %v", from.kind, to.kind)
	}
	s := step{offset: offset, node: to}
	switch to.kind {
	case kindStruct:
		return c.addFields(p, of, offset)
	case kindArray:
		return c.addArray(p, of, offset)
	case kindString:
		if s.op = opString; c.keyForm {
			s.op = opKeyString
		}
	case kindPointer:
		s.op = opPointer
		s.elem, err = c.plan(pair{from: from.elem, to: to.elem}, "")
	case kindSlice:
		s.op = opSlice
		s.elem, err = c.plan(pair{from: from.elem, to: to.elem}, "[]")
	case kindMap:
		s.op = opMap
		if s.key, err = c.plan(pair{from.key, to.key, true}, "[key]"); err == nil {
			s.elem, err = c.plan(pair{from: from.elem, to: to.elem}, "[]")
		}
	case kindBinary, kindBigFloat:
		s.op = opBinary
	case kindTime:
		s.op = opTime
	case kindLocation:
		s.op = opLocation
	case kindAddr, kindAddrPort, kindPrefix:
		s.op = opNetip
	case kindBigInt:
		s.op = opBigInt
		s.elem, err = c.plan(pair{from: bigWord, to: bigWord}, "")
	case kindComplex64, kindComplex128:
		half := kindFloat32 + to.kind - kindComplex64
		c.addNumber(p, half, half.width(), offset)
		c.addNumber(p, half, half.width(), offset+uintptr(half.width()))
		return nil
	default:
		c.addNumber(p, from.kind, int(to.typ.Size()), offset)
		return nil
	}
	p.steps = append(p.steps, s)
	return err
}

// bigWord stands for the digits of a big.Int, which need memory but no steps.
var bigWord = &node{kind: kindStruct, typ: reflect.TypeFor[big.Word]()}

func (c *compiler) addNumber(p *plan, stored kind, size int, offset uintptr) {
	s := step{op: opNumber, offset: offset, n: size, width: stored.width(), signed: stored.signed()}
	switch {
	case c.keyForm && (stored == kindFloat32 || stored == kindFloat64):
		s.op = opKeyFloat
	case s.width == size && (littleEndian || size == 1):
		p.addBytes(offset, size)
		return
	}
	p.steps = append(p.steps, s)
}

// addBytes copies n bytes, in the same step as the last ones if they touch.
func (p *plan) addBytes(offset uintptr, n int) {
	if len(p.steps) > 0 {
		if last := &p.steps[len(p.steps)-1]; last.op == opBytes && last.offset+uintptr(last.n) == offset {
			last.n += n
			return
		}
	}
	p.steps = append(p.steps, step{op: opBytes, offset: offset, n: n})
}

func (c *compiler) addArray(p *plan, of pair, offset uintptr) error {
	n := of.to.length
	if of.from.length != n {
		return fmt.Errorf("it was stored with %d elements, and now has %d", of.from.length, n)
	}
	elem, err := c.plan(pair{of.from.elem, of.to.elem, of.inKey}, "[]")
	switch {
	case elem.flat:
		p.addBytes(offset, n*elem.size)
	case !elem.empty:
		p.steps = append(p.steps, step{op: opArray, offset: offset, n: n, elem: elem})
	}
	return err
}

// addFields matches fields by name, in the stored order. A new field has no
// step, and so stays zero.
func (c *compiler) addFields(p *plan, of pair, offset uintptr) error {
	for _, stored := range of.from.fields {
		now, ok := of.to.field(stored.name)
		switch {
		case ok:
			if err := c.addUnder("."+now.name, p, pair{stored.node, now.node, of.inKey}, offset+now.offset); err != nil {
				return err
			}
		case stored.node.empty():
		case of.inKey:
			return fmt.Errorf("the field %.100q was removed from a key, so two keys could become one", stored.name)
		default:
			p.steps = append(p.steps, step{op: opSkip, node: stored.node})
		}
	}
	return nil
}

func (n *node) field(name string) (field, bool) {
	i := slices.IndexFunc(n.fields, func(f field) bool { return f.name == name })
	if i < 0 {
		return field{}, false
	}
	return n.fields[i], true
}
