package main

import (
	"encoding/binary"
	"hash/maphash"
	"io"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
)

const (
	shardCount = 64

	// entryOverhead is what an entry is charged for its place in a map.
	entryOverhead = 40

	// An eviction takes the oldest of evictionSamples entries, drawn from several shards.
	evictionSamples = 8
	samplesPerShard = 4
)

// goHeap is the plain Go way, for comparison. A body is read straight into the slice
// that is stored, and a stored value never changes, so neither PUT nor GET copies it.
// It evicts by sampled LRU, since a list would cost two pointers an entry.
type goHeap struct {
	capacity int64
	seed     maphash.Seed
	shards   [shardCount]shard

	clock     atomic.Uint32 // counts puts, and may wrap
	used      atomic.Int64  // the cost of all entries; over capacity only during a put
	entries   atomic.Int64
	evictions atomic.Int64
}

type shard struct {
	sync.Mutex
	entries map[string]entry
}

// An entry is a value and then a stamp, the clock at the entry's last use.
type entry []byte

const stampSize = 4

func (e entry) stamp() uint32    { return binary.LittleEndian.Uint32(e[len(e)-stampSize:]) }
func (e entry) touch(now uint32) { binary.LittleEndian.PutUint32(e[len(e)-stampSize:], now) }
func (e entry) value() []byte    { return e[:len(e)-stampSize] }

func cost(key string, e entry) int64 { return int64(len(key) + len(e) + entryOverhead) }

func newGoHeap(capacity int64) *goHeap {
	g := &goHeap{capacity: capacity, seed: maphash.MakeSeed()}
	for i := range g.shards {
		g.shards[i].entries = make(map[string]entry)
	}
	return g
}

// lock returns key's shard, locked.
func (g *goHeap) lock(key string) *shard {
	s := &g.shards[maphash.String(g.seed, key)%shardCount]
	s.Lock()
	return s
}

func (g *goHeap) view(key string, f func(value []byte)) bool {
	s := g.lock(key)
	e, found := s.entries[key]
	if found {
		e.touch(g.clock.Load())
	}
	s.Unlock()
	if found {
		f(e.value())
	}
	return found
}

func (g *goHeap) put(key string, value []byte) error {
	e := entry(append(value, make([]byte, stampSize)...)) // receive left room
	e.touch(g.clock.Add(1))
	s := g.lock(key)
	if old, replacing := s.entries[key]; replacing {
		g.used.Add(-cost(key, old))
	} else {
		g.entries.Add(1)
	}
	g.used.Add(cost(key, e))
	s.entries[strings.Clone(key)] = e // key is part of the request line, which it would keep alive
	s.Unlock()
	for g.used.Load() > g.capacity {
		if !g.evict() {
			break
		}
	}
	return nil
}

func (g *goHeap) delete(key string) bool {
	s := g.lock(key)
	defer s.Unlock()
	e, found := s.entries[key]
	if found {
		g.used.Add(-cost(key, e))
		g.entries.Add(-1)
		delete(s.entries, key)
	}
	return found
}

// evict removes an old entry. It returns false if the cache is empty.
func (g *goHeap) evict() bool {
	var oldest candidate
	first, seen := rand.IntN(shardCount), 0
	for i := 0; i < shardCount && seen < evictionSamples; i++ {
		seen += g.sample(&g.shards[(first+i)%shardCount], &oldest)
	}
	if seen > 0 && g.delete(oldest.key) {
		g.evictions.Add(1)
	}
	return seen > 0
}

type candidate struct {
	key string
	age uint32
}

// sample looks at a few of s's entries for one older than oldest, and returns how
// many it saw.
func (g *goHeap) sample(s *shard, oldest *candidate) (seen int) {
	s.Lock()
	defer s.Unlock()
	now := g.clock.Load() // under the lock, so that no stamp here is later
	for key, e := range s.entries {
		if age := now - e.stamp(); age >= oldest.age {
			*oldest = candidate{key, age}
		}
		if seen++; seen == samplesPerShard {
			break
		}
	}
	return seen
}

func (g *goHeap) usage() usage { return usage{g.entries.Load(), g.used.Load(), g.evictions.Load()} }

func (g *goHeap) receive(w http.ResponseWriter, r *http.Request, key string, limit int64) (err error) {
	var value []byte
	if n := r.ContentLength; n < 0 { // chunked
		value, err = io.ReadAll(http.MaxBytesReader(w, r.Body, limit))
	} else {
		value = make([]byte, n, n+stampSize)
		_, err = io.ReadFull(r.Body, value)
	}
	if err != nil {
		return err
	}
	return g.put(key, value)
}

func (*goHeap) expose(*http.ServeMux, prometheus.Registerer) {}
func (*goHeap) close() error                                 { return nil }
