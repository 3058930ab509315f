// Package view has views, and borrowed memory, that outlive what they show.
package view

import (
	"fmt"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/container"
)

func afterDelete(m *container.BytesMap, k, other []byte) {
	v, _ := m.Get(k)
	m.Delete(other)
	v[0] = 1 // want `^v is a view from Get at line 12, and is used after Delete at line 13; copy it first, or get it again$`
}

func inRange(m *container.BytesMap) {
	for k, v := range m.All() {
		m.Delete(k)
		fmt.Print(v) // want `v is a view from All`
	}
}

type store struct{ values *container.Vector[int] }

func (s *store) ofField() int {
	all := s.values.Slice()
	s.values.Push(1)
	return all[0] // want `used after Push`
}

func pushInRange(v *container.Vector[int]) {
	for _, n := range v.Slice() { // want `used after Push`
		v.Push(n)
	}
}

func afterWrite(b *container.Buffer) {
	head := b.Bytes()[:4]
	b.WriteString("x")
	fmt.Print(head) // want `used after WriteString`
}

func afterClose(h *offheap.Heap) []byte {
	b := container.NewBuffer(h)
	defer b.Close()
	b.WriteString("x")
	return b.Bytes() // want `is returned, but is not valid after the deferred Close`
}
