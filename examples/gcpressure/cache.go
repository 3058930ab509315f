package main

import (
	"errors"
	"math/rand/v2"
)

const (
	minValue, maxValue = 32, 480
	valuesPerMiB       = 1 << 20 / ((minValue + maxValue) / 2)
	valuesPerRequest   = 32
)

// memory is all that differs between the sides of the comparison of buffers. *offheap.Heap is one.
type memory interface {
	Alloc(n int) ([]byte, error)
	Free(b []byte) error
	Close() error
}

// goHeap leaves freeing to the collector.
type goHeap struct{}

func (goHeap) Alloc(n int) ([]byte, error) { return make([]byte, n), nil }
func (goHeap) Free([]byte) error           { return nil }
func (goHeap) Close() error                { return nil }

// A shard is one goroutine's part of the cache.
type shard struct {
	memory memory
	random rand.PCG
	values [][]byte
	_      [128]byte // keeps the next shard's generator off this one's cache line
}

// newShards fills a cache in m and returns the workload of its shards.
func newShards(m memory, cfg config) (workload, error) {
	var shards []*shard
	w := workload{close: func() (err error) {
		for _, s := range shards {
			err = errors.Join(err, s.close())
		}
		return errors.Join(err, m.Close())
	}}
	for i := range cfg.goroutines {
		s, err := newShard(m, i, cfg.liveMiB*valuesPerMiB/cfg.goroutines)
		if err != nil {
			return workload{}, err
		}
		shards, w.servers = append(shards, s), append(w.servers, s)
	}
	return w, nil
}

func newShard(m memory, seed, values int) (*shard, error) {
	s := &shard{memory: m, random: *rand.NewPCG(uint64(seed), 0), values: make([][]byte, values)}
	for i := range s.values {
		if err := s.store(i); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// serve handles one request: it evicts values at random and stores new ones.
func (s *shard) serve() error {
	for range valuesPerRequest {
		i := intN(&s.random, len(s.values))
		if err := s.evict(i); err != nil {
			return err
		}
		if err := s.store(i); err != nil {
			return err
		}
	}
	return nil
}

func (s *shard) store(i int) error {
	value, err := s.memory.Alloc(minValue + intN(&s.random, maxValue-minValue+1))
	if err != nil {
		return err
	}
	value[0], value[len(value)-1] = mark(i), mark(i)
	s.values[i] = value
	return nil
}

// evict reads a value for the last time and frees it.
func (s *shard) evict(i int) error {
	value := s.values[i]
	if value[0] != mark(i) || value[len(value)-1] != mark(i) {
		return errDamaged
	}
	return s.memory.Free(value)
}

func (s *shard) close() error {
	for i := range s.values {
		if err := s.evict(i); err != nil {
			return err
		}
	}
	return nil
}

// mark is the byte at both ends of the value in slot i. It is never zero.
func mark(i int) byte { return byte(i) | 0x80 }
