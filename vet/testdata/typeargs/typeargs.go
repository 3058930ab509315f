// Package typeargs has type arguments that hold Go pointers.
package typeargs

import (
	"errors"
	"sync"
	"time"

	"cases/wrappers/helper"
	"github.com/offheap/offheap"
	"github.com/offheap/offheap/container"
)

type user struct {
	id      int
	address struct{ lines [2]struct{ text string } }
}

type stamped struct{ at time.Time }

type node[T any] struct {
	next  offheap.Ptr[node[T]]
	value T
	none  [0]*int
}

func refused(h *offheap.Heap) {
	keep(offheap.New[user](h))                              // want `^New will fail with ErrPointers: user.address.lines\[0\].text has type string, which holds a Go pointer; use offheap.String or a byte array$`
	keep(offheap.NewPool[stamped](h, offheap.PoolConfig{})) // want `stamped.at has type time.Time.*UnixNano`
	keep(offheap.MakeSlice[[]int](h, 1, 1))                 // want `use offheap.Slice\[int\]`
	keep(offheap.NewOwned(h, func(*any) {}))                // want `any holds a Go pointer`
	keep(container.NewMap[string, int](h))                  // want `string holds a Go pointer; use a byte array, or container.StringMap`
	keep(container.NewVector[struct{ p *user }](h))         // want `its field p has type \*user.*offheap.Ptr\[user\]`
	keep(offheap.Slice[error]{}.Append(h, nil))             // want `Append will fail`
}

func throughWrappers(h *offheap.Heap) {
	keep(newList[int, string](h))         // want `newList will fail`
	keep(helper.NewValue[map[int]int](h)) // want `NewValue will fail`
	keep(helper.Store[user]{}.New(h))     // want `user.address`
}

func newList[Tag, T any](h *offheap.Heap) (*node[T], error) { return newNode[T](h) }
func newNode[T any](h *offheap.Heap) (*node[T], error)      { return offheap.New[node[T]](h) }

func anywhere[T any](h *offheap.Heap) (*T, error) {
	p, err := offheap.New[T](h)
	if errors.Is(err, offheap.ErrPointers) {
		return new(T), nil
	}
	return p, err
}

func accepted(h *offheap.Heap) {
	keep(newList[string, offheap.String](h))
	keep(offheap.New[sync.Mutex](h))
	keep(offheap.NewString(h, "text"))
	keep(anywhere[string](h))
}

var keep func(any, error)
