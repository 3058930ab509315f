package kv

import (
	"compress/gzip"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/testkit/cachesim"
)

var (
	traceFile  = flag.String("trace", "", "a gzipped `file` for BenchmarkHitsOnFile, with a key at the start of each line")
	traceBytes = flag.Int("trace-bytes", 32<<20, "the size of the caches for -trace, whose values have 4,000 bytes")
)

// BenchmarkHits replays generated traces on caches of 32 MiB, setting on each miss.
func BenchmarkHits(b *testing.B) {
	s := shape{32 << 20, 1000}
	entries := s.maxBytes / s.valueSize
	for _, trace := range []struct {
		name     string
		generate func(entries, requests int) cachesim.Trace
	}{{"zipf", cachesim.Steady}, {"scan", cachesim.Scanned}, {"shifting", cachesim.Shifting}} {
		b.Run("trace="+trace.name, func(b *testing.B) { replay(b, trace.generate(entries, scaled(60*entries)), s) })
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
	trace, err := cachesim.Read(text)
	require.NoError(b, err)
	b.Run("trace="+filepath.Base(*traceFile), func(b *testing.B) { replay(b, trace, shape{*traceBytes, 4000}) })
}

func replay(b *testing.B, trace cachesim.Trace, s shape) {
	results := samples{}
	for threshold := 1; threshold <= 2; threshold++ {
		ideal := cachesim.S3FIFO{Threshold: threshold, Capacity: s.maxBytes}
		results.add(fmt.Sprintf("s3fifo%d-%%", threshold), trace.HitPercent(func(n uint32) bool { return ideal.Request(n, s.valueSize) }))
	}
	for _, contender := range contenders {
		if contender.name == "fastcache" && s.maxBytes < fastcacheMinBytes || contender.name == "freecache" && s.valueSize > s.maxBytes/1100 {
			continue // one cannot be so small, and the other refuses such values
		}
		c, buf, value := contender.open(b, s), new(keyBuffer), make([]byte, s.valueSize)
		results.add(contender.name+"-%", trace.HitPercent(func(n uint32) bool {
			hit := c.get(buf.key(n), value)
			if !hit {
				c.set(buf.String(), value)
			}
			return hit
		}))
		c.close()
	}
	results.report(b)
}
