package kv

import (
	"errors"
	"fmt"

	"github.com/offheap/offheap/kv/internal/pack"
	"github.com/offheap/offheap/kv/internal/snapshot"
)

// codecs turn the keys and values of a map or a TypedCache into bytes, and back.
type codecs[K comparable, V any] struct {
	keys   *pack.KeyCodec[K]
	values *pack.Codec[V]
}

// A keyBuffer is where a call packs its key, on the stack. A longer key is allocated.
type keyBuffer [128]byte

var errNaN = errors.New("kv: the key is or holds a NaN, so it could never be found")

func (c *codecs[K, V]) init() error {
	var keyErr, valueErr error
	c.keys, keyErr = pack.KeyFor[K]()
	c.values, valueErr = pack.For[V]()
	return errors.Join(keyErr, valueErr)
}

// view calls f with a value that is good only as long as packed is.
func (c *codecs[K, V]) view(packed []byte, f func(*V)) {
	scratch := c.values.Scratch()
	defer scratch.Release()
	f(scratch.View(packed))
}

// An updater is the state of a map's Update. Its scratch must be released.
type updater[V any] struct {
	f        func(old V, found bool) (value V, keep bool)
	values   *pack.Codec[V]
	scratch  *pack.Scratch[V]
	maxValue int
	old      V
}

func (c *codecs[K, V]) updater(f func(V, bool) (V, bool), maxValue int) updater[V] {
	return updater[V]{f: f, values: c.values, scratch: c.values.Scratch(), maxValue: maxValue}
}

func (u *updater[V]) read(packed []byte) { u.old = u.values.Unpack(packed) }

func (u *updater[V]) next(found bool) (packed []byte, keep bool, err error) {
	value, keep := u.f(u.old, found)
	if keep {
		packed, err = u.scratch.Pack(value, u.maxValue)
	}
	return packed, keep, err
}

func (c *codecs[K, V]) types() *snapshot.Types {
	return &snapshot.Types{Key: c.keys.Schema(), Value: c.values.Schema()}
}

// conversions is for [openSnapshot].
func (c *codecs[K, V]) conversions(from snapshot.Types, maxValue int) (key, value pack.Converter, err error) {
	if key, err = c.keys.From(from.Key); err != nil {
		return nil, nil, fmt.Errorf("its keys: %w", err)
	}
	if value, err = c.values.From(from.Value, maxValue); err != nil {
		return nil, nil, fmt.Errorf("its values: %w", err)
	}
	return key, value, nil
}
