package main

import (
	"errors"
	"sync"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/kv"
)

// A directory is all that differs between the sides of the comparison of maps.
type directory interface {
	set(key string, s shop) error
	has(key string, id int) bool // whether key's record is there, and sound
	close() error
}

type goDirectory struct{ shops sync.Map }

func (d *goDirectory) set(key string, s shop) error {
	d.shops.Store(key, &s)
	return nil
}

func (d *goDirectory) has(key string, id int) bool {
	s, ok := d.shops.Load(key)
	return ok && s.(*shop).isSound(id)
}

func (d *goDirectory) close() error { return nil }

type kvDirectory struct {
	heap  *offheap.Heap
	shops *kv.Map[string, shop]
}

func newKVDirectory() (directory, error) {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		return nil, err
	}
	shops, err := kv.NewMap[string, shop](h, kv.MapConfig{})
	if err != nil {
		return nil, errors.Join(err, h.Close())
	}
	return &kvDirectory{h, shops}, nil
}

func (d *kvDirectory) set(key string, s shop) error { return d.shops.Set(key, s) }

func (d *kvDirectory) has(key string, id int) (sound bool) {
	d.shops.View(key, func(s *shop) { sound = s.isSound(id) })
	return sound
}

func (d *kvDirectory) close() error { return errors.Join(d.shops.Close(), d.heap.Close()) }
