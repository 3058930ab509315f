package kv

import (
	"cmp"
	"compress/gzip"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/testkit/cachesim"
)

var (
	traceFile  = flag.String("trace", "", "a gzipped `file` for BenchmarkHitsOnFile, with a key at the start of each line")
	traceMiB   = flag.String("trace-mib", "32", "the sizes of the caches for -trace, with commas between")
	traceValue = flag.Int("trace-value", 4000, "the size of a value for -trace, where a line has none after its key")
)

// BenchmarkHits replays generated traces on caches of 32 MiB, setting on each miss.
func BenchmarkHits(b *testing.B) {
	s := shape{32 << 20, 1000}
	entries := s.maxBytes / s.valueSize
	for _, trace := range []struct {
		name     string
		generate func(entries, requests int) cachesim.Trace
	}{{"zipf", cachesim.Steady}, {"scan", cachesim.Scanned}, {"shifting", cachesim.Shifting}} {
		b.Run("trace="+trace.name, func(b *testing.B) {
			requests := trace.generate(entries, scaled(60*entries))
			replay(b, contenders, requests, make([]int, len(requests)), s)
		})
	}
}

func BenchmarkHitsOnFile(b *testing.B) {
	if *traceFile == "" {
		b.Skip("no -trace")
	}
	file, err := os.Open(*traceFile)
	require.NoError(b, err)
	defer file.Close()
	text, err := gzip.NewReader(file)
	require.NoError(b, err)
	trace, sizes, err := cachesim.Read(text)
	require.NoError(b, err)
	for field := range strings.SplitSeq(*traceMiB, ",") {
		mib, err := strconv.ParseFloat(field, 64)
		require.NoError(b, err)
		b.Run(fmt.Sprintf("trace=%s/MiB=%v", filepath.Base(*traceFile), mib), func(b *testing.B) {
			replay(b, []contender{offGoHeap[0], onGoHeap[0]}, trace, sizes, shape{int(mib * (1 << 20)), *traceValue})
		})
	}
}

// replay gives a request whose size is 0 the shape's.
func replay(b *testing.B, contenders []contender, trace cachesim.Trace, sizes []int, s shape) {
	results := samples{}
	run := func(name string, request func(key uint32, size int) bool) {
		i := -1
		results.add(name+"-%", trace.HitPercent(func(key uint32) bool {
			i++
			return request(key, cmp.Or(sizes[i], s.valueSize))
		}))
	}
	run("lru", (&cachesim.LRU{Capacity: s.maxBytes}).Request)
	for threshold := 1; threshold <= 2; threshold++ {
		run(fmt.Sprint("s3fifo", threshold), (&cachesim.S3FIFO{Threshold: threshold, Capacity: s.maxBytes}).Request)
	}
	for _, contender := range contenders {
		c, buf, value := contender.open(b, s), new(keyBuffer), make([]byte, max(slices.Max(sizes), s.valueSize))
		run(contender.name, func(key uint32, size int) bool {
			hit := c.get(buf.key(key), value)
			if !hit {
				c.set(buf.String(), value[:size])
			}
			return hit
		})
		c.close()
	}
	results.report(b)
}
