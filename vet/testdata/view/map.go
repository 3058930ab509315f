package view

import (
	"github.com/offheap/offheap"
	"github.com/offheap/offheap/kv"
)

type table = kv.Map[string, *reply]

func mapsNotClosed(h *offheap.Heap) {
	m := offheap.Must(kv.NewMap[string, *reply](h, kv.MapConfig{})) // want `container m from NewMap is not closed`
	m.Set("key", nil)
	m.View("key", func(**reply) {})
	c := offheap.Must(kv.NewTypedCache[string, []string](h, kv.Config{})) // want `container c from NewTypedCache is not closed`
	c.Get("key")
}

func replaced(h *offheap.Heap, m *table) error {
	next, err := kv.NewMap[string, *reply](h, kv.MapConfig{})
	if err != nil {
		return err
	}
	return m.Replace(next)
}

func replacedAndClosed(h *offheap.Heap, m *table) error {
	next := offheap.Must(kv.NewMap[string, *reply](h, kv.MapConfig{}))
	defer next.Close()
	if err := m.Replace(next); err != nil {
		next.Clear()
		return err
	}
	m.Set("key", nil)
	next.Set("key", nil) // want `next is used after Replace`
	return next.Close()
}

func replacedByClosed(m, next *table) error {
	next.Close()
	return m.Replace(next) // want `next is used after Close`
}

func keyIsAnAlias(h *offheap.Heap, c *kv.Cache, m *table) (kept string) {
	c.View("key", func(value []byte) { kept = kv.Key(value) }) // want `is stored in kept`
	b := offheap.Must(h.Alloc(8))
	key := kv.Key(b)
	m.Delete(key)
	h.Free(b)
	m.Delete(key) // want `key is used after Free`
	return kept
}

func keyIsCopied(h *offheap.Heap, m *table) {
	b := offheap.Must(h.Alloc(8)) // want `block b from Alloc is not freed`
	m.Set(kv.Key(b), nil)
}
