package pack

import (
	"bytes"
	"reflect"
	"strings"
	"sync"
	"unsafe"
)

// A layout is all that is worked out once for a type.
type layout struct {
	root    *node
	plan    *plan
	plans   int // how many the plan reaches, with itself
	hasText bool
	schema  []byte
}

func newLayout(t reflect.Type, keyForm bool) (layout, error) {
	g, err := describe(t)
	if err != nil {
		return layout{}, err
	}
	p, plans, err := compile(g[0], g[0], keyForm)
	return layout{root: g[0], plan: p, plans: plans, hasText: g.hasText(), schema: g.schema()}, err
}

// Schema describes the type, for the From method of a later program.
func (l *layout) Schema() []byte { return bytes.Clone(l.schema) }

// codecs maps the type of each Codec and KeyCodec that was made to its instance.
var codecs sync.Map

func cached[C any](build func() (*C, error)) (*C, error) {
	c, ok := codecs.Load(reflect.TypeFor[C]())
	if !ok {
		built, err := build()
		if err != nil {
			return nil, err
		}
		c, _ = codecs.LoadOrStore(reflect.TypeFor[C](), built)
	}
	return c.(*C), nil
}

// A Codec packs and unpacks values of type T. It is safe for concurrent use.
type Codec[T any] struct {
	layout
	scratches sync.Pool
}

// For returns T's codec. If T cannot be copied, the error matches ErrPointers,
// and names the field and the way out.
func For[T any]() (*Codec[T], error) {
	return cached(func() (*Codec[T], error) {
		l, err := newLayout(reflect.TypeFor[T](), false)
		return &Codec[T]{layout: l}, err
	})
}

// Unpack returns the value that Pack or a Converter gave b for. It shares no
// memory with b, and its strings share one allocation. Unpack panics if an
// UnmarshalBinary method refuses bytes that it once accepted.
func (c *Codec[T]) Unpack(b []byte) (v T) {
	c.unpack(b, unsafe.Pointer(&v))
	return v
}

func (l *layout) unpack(b []byte, base unsafe.Pointer) {
	var d decoder
	d.open(b, l.hasText)
	d.text = strings.Clone(d.text)
	d.mustRun(l.plan, base)
}

// A Scratch is reusable memory in which one goroutine packs and views values.
type Scratch[T any] struct {
	workspace
	codec *Codec[T]

	// The argument of Pack is copied to packing, since its address would escape.
	packing, viewed T
}

// Scratch returns a Scratch from a pool. Call its Release method afterwards.
func (c *Codec[T]) Scratch() *Scratch[T] {
	if s, ok := c.scratches.Get().(*Scratch[T]); ok {
		return s
	}
	return &Scratch[T]{codec: c, workspace: workspace{arena: arena{chunks: make([]chunk, c.plans)}}}
}

// Pack returns v's packed form, which is good until Release or the next Pack.
// The error matches ErrSize if that has more than limit bytes, or if v has a
// cycle or is deeper than MaxDepth. Other errors come from v's own methods.
func (s *Scratch[T]) Pack(v T, limit int) ([]byte, error) {
	s.packing, s.hasPacked = v, true
	return s.encoder.pack(s.codec.plan, unsafe.Pointer(&s.packing), s.codec.hasText, limit)
}

// resetBytes is how much the arena lends to one view after another before it is reset. That is slow
// enough to matter in a scan.
const resetBytes = 2 << 10

// View returns the value that Pack or a Converter gave b for. It is good until
// Release or the next View, and may be changed freely. Its strings point into b,
// which View never writes. View panics when Unpack would.
func (s *Scratch[T]) View(b []byte) *T {
	if s.hasViewed {
		s.viewed = *new(T)
	}
	if s.arena.lent >= resetBytes {
		s.arena.reset()
	}
	s.hasViewed = true
	s.codec.view(b, unsafe.Pointer(&s.viewed), &s.arena)
	return &s.viewed
}

func (l *layout) view(b []byte, base unsafe.Pointer, memory *arena) {
	d := decoder{arena: memory, borrowed: true}
	d.open(b, l.hasText)
	d.mustRun(l.plan, base)
}

// Release wipes every pointer that s holds into a value or its bytes, and puts s
// back in the pool. It may follow a panic in Pack or View.
func (s *Scratch[T]) Release() {
	used := 0
	if s.hasViewed {
		s.viewed, s.hasViewed = *new(T), false
		used += s.arena.lent
		s.arena.reset()
	}
	if s.hasPacked {
		s.packing, s.hasPacked = *new(T), false
		used += len(s.encoder.body)
	}
	if s.worthKeeping(used) {
		s.codec.scratches.Put(s)
	}
}

// A workspace is the part of a Scratch that does not depend on its type.
type workspace struct {
	encoder              encoder
	arena                arena
	hasPacked, hasViewed bool
	wasteful             int // uses in a row that needed little of the memory
}

// A workspace of over keptBytes is dropped once it has been mostly idle for
// patience uses in a row. Large values reuse their memory while they are common.
const (
	keptBytes = 64 << 10
	patience  = 100
)

func (w *workspace) worthKeeping(used int) bool {
	held := cap(w.encoder.body) + cap(w.encoder.text) + cap(w.encoder.appended) + w.arena.held
	if held <= keptBytes || used >= held/16 {
		w.wasteful = 0
		return true
	}
	w.wasteful++
	return w.wasteful < patience
}
