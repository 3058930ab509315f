package kv

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/bench/internal/figures"
	"github.com/offheap/offheap/internal/rss"
)

// BenchmarkOverhead overfills each cache of 256 MiB twice over, and divides the rise in
// resident memory by the entries that it can still find, less the key and value.
// fastcache keeps its chunks for reuse, so run it first or alone.
func BenchmarkOverhead(b *testing.B) {
	maxBytes := max(scaled(256<<20), fastcacheMinBytes)
	results, written := figures.Table{}, 2*maxBytes/(keySize+valueSize)
	for _, contender := range contenders {
		before := settledRSS(b)
		c := contender.open(b, shape{maxBytes, valueSize})
		fill(c, written)
		held := countHeld(c, written)
		grown := float64(settledRSS(b) - before)
		results.Add(contender.name, "B/entry", grown/float64(held)-keySize-valueSize)
		results.Add(contender.name, "rss-bytes", grown)
		c.close()
	}
	results.Report(b)
}

func settledRSS(b *testing.B) int64 {
	runtime.GC() // the first runs cleanups
	time.Sleep(50 * time.Millisecond)
	debug.FreeOSMemory()
	n, err := rss.Bytes()
	if err != nil {
		b.Skip(err)
	}
	return n
}

func countHeld(c cache, written int) (held int) {
	key, buf := new(keyBuffer), make([]byte, valueSize)
	for i := range uint32(written) {
		if c.get(key.key(i), buf) {
			held++
		}
	}
	return held
}

// BenchmarkOverheadByCap is kv's overhead at its worst: the whole cap is charged, used
// or not, and reads keep both queues busy.
func BenchmarkOverheadByCap(b *testing.B) {
	results := samples{}
	for _, mib := range []int{1, 4, 16, 64, 256} {
		c, h := newKV(b, mib<<20, false)
		entries := mib << 20 / (keySize + valueSize)
		key, value := new(keyBuffer), make([]byte, valueSize)
		for i := range uint32(2 * entries) {
			require.NoError(b, c.Set(key.key(i), value, ttl))
			if i%4 == 0 {
				c.Get(key.String(), value[:0])
			}
		}
		results.add(fmt.Sprintf("B/entry-at-%03d-MiB", mib), float64(mib<<20)/float64(c.Len())-keySize-valueSize)
		require.NoError(b, c.Close())
		require.NoError(b, h.Close())
	}
	results.report(b)
}

// BenchmarkCollector reports what a collection has to scan and how long it takes, with
// caches of two sizes, and the Go allocations of a read and a write.
func BenchmarkCollector(b *testing.B) {
	for _, entries := range []int{300_000, 3_000_000} {
		b.Run(fmt.Sprintf("entries=%d", entries), func(b *testing.B) {
			entries, results := scaled(entries), figures.Table{}
			for _, contender := range contenders {
				settledRSS(b)
				before := scannable()
				c := contender.open(b, shape{max(200*entries, fastcacheMinBytes), valueSize})
				fill(c, entries)
				for range 3 {
					start := time.Now()
					runtime.GC()
					results.Add(contender.name, "gc-ns", float64(time.Since(start)))
				}
				results.Add(contender.name, "scan-bytes", scannable()-before)
				key, buf := new(keyBuffer).key(1), make([]byte, valueSize)
				results.Add(contender.name, "pair-allocs", testing.AllocsPerRun(1000, func() {
					c.set(key, buf)
					c.get(key, buf)
				}))
				c.close()
			}
			results.Report(b)
		})
	}
}

func scannable() float64 {
	sample := []metrics.Sample{{Name: "/gc/scan/heap:bytes"}}
	metrics.Read(sample)
	return float64(sample[0].Value.Uint64())
}
