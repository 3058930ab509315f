package kvmap

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/offheap/offheap/bench/internal/figures"
)

// BenchmarkRead reads three fields of random entries, on one goroutine and on two. Its figures
// are the time that passed, divided by the calls of all goroutines.
//
// kv takes turns with one group of peers at a time, so compare figures within a group. Calls
// that allocate, which are Get and bigcache's, never share a process's heap with a Go map,
// which they would pay for collecting. Load is both View and Get for a Go map, and protobuf
// decodes the whole record for either.
func BenchmarkRead(b *testing.B) {
	ours := kvMap.open(b, entryCount())
	defer ours.release()
	writeAll(ours, entryCount(), 0)
	view, get := reader{kvMap.name, "view", ours.view}, reader{kvMap.name, "get", ours.get}

	b.Run("peers=xsync", func(b *testing.B) { readBeside(b, xsyncs, view) })
	b.Run("peers=standard", func(b *testing.B) { readBeside(b, standard, view) })
	b.Run("peers=bigcache", func(b *testing.B) { readBeside(b, bigcaches, view, get) })
}

type reader struct {
	contender, call string
	read            func(key string) int
}

func readBeside(b *testing.B, peers []contender, readers ...reader) {
	const turns = 7
	runtime.GC() // frees the last group
	for _, peer := range peers {
		s := peer.open(b, entryCount())
		defer s.release()
		writeAll(s, entryCount(), 0)
		readers = append(readers, reader{peer.name, "view", s.view})
		if s.get != nil {
			readers = append(readers, reader{peer.name, "get", s.get})
		}
	}
	runtime.GC()

	results, random := figures.Table{}, rand.New(rand.NewPCG(1, 1))
	keys := make([]keyBuffer, 2*scaled(20_000))
	for range turns {
		for n := 1; n <= 2; n++ {
			for _, r := range readers {
				for i := range keys { // new ones, or a turn would warm the processor's caches for the next
					keys[i].key(random.IntN(entryCount()))
				}
				results.Add(r.contender, fmt.Sprintf("%s-on-%d-ns", r.call, n), timeReads(r.read, keys[:n*len(keys)/2], n))
			}
		}
	}
	results.Report(b)
}

// timeReads divides the keys among n goroutines, and returns the nanoseconds for each key.
func timeReads(read func(string) int, keys []keyBuffer, n int) float64 {
	start := time.Now()
	together(n, func(g int) {
		part := keys[g*len(keys)/n : (g+1)*len(keys)/n]
		for i := range part {
			mustHit(read(part[i].String()))
		}
	})
	return float64(time.Since(start)) / float64(len(keys))
}
