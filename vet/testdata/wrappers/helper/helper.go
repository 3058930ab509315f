// Package helper wraps the library, for other packages to call.
package helper

import (
	"fmt"
	"io"
	"log"
	"net/http"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/adapt"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/container"
)

type Buffers struct{ Heap *offheap.Heap }

func (p *Buffers) Get() ([]byte, error) {
	b, err := p.Heap.Alloc(64)
	if err != nil {
		return nil, fmt.Errorf("no buffer: %w", err)
	}
	return b, nil
}

func (p *Buffers) Put(b []byte) {
	if b != nil {
		Check(p.Heap.Free(b))
	}
}

func (p *Buffers) Double(b []byte) ([]byte, error) { return p.Heap.Realloc(b, 2*len(b)) }

// Send frees b, unless it fails.
func (p *Buffers) Send(w io.Writer, b []byte) error {
	if _, err := w.Write(b); err != nil {
		return err
	}
	p.Put(b)
	return nil
}

func (p *Buffers) PutIfSmall(b []byte) {
	if len(b) < 100 {
		p.Put(b)
	}
}

func (p *Buffers) Try() ([]byte, bool) {
	b, err := p.Get()
	return b, err == nil
}

func Check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Sum(b []byte) (sum byte) {
	for _, c := range b {
		sum += c
	}
	return sum
}

var kept [][]byte

func Keep(b []byte)                                   { kept = append(kept, b) }
func Size(b []byte) int                               { return len(b) }
func Body(b []byte) []byte                            { return b[4:] }
func Scratch(a offheap.Allocator) []byte              { return offheap.Must(a.Alloc(64)) }
func Recycle(a *arena.Arena)                          { a.Reset() }
func ArenaOf(r *http.Request) *arena.Arena            { return adapt.ArenaFrom(r.Context()) }
func Shut(b *container.Buffer)                        { Check(b.Close()) }
func Lookup(m *container.BytesMap, key string) []byte { v, _ := m.Get([]byte(key)); return v }
func NewValue[T any](h *offheap.Heap) (*T, error)     { return offheap.New[T](h) }

type Store[T any] struct{}

func (Store[T]) New(h *offheap.Heap) (*T, error) { return NewValue[T](h) }
