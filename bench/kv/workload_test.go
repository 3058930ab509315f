package kv

import (
	"slices"
	"testing"
	"unsafe"

	"github.com/offheap/offheap/internal/testkit/cachesim"
)

const keySize, valueSize = 16, 100

// A keyBuffer makes keys without allocating. Each lasts until the next.
type keyBuffer [keySize]byte

func (b *keyBuffer) key(n uint32) string {
	copy(b[:], "user:id:")
	for i := range 8 {
		b[keySize-1-i] = "0123456789abcdef"[n>>(4*i)&15]
	}
	return b.String()
}

func (b *keyBuffer) String() string { return unsafe.String(&b[0], keySize) }

// zipfKeys returns requests over n keys. Popularity is unrelated to the order of filling.
func zipfKeys(seed uint64, n, requests int) []keyBuffer {
	const prime = 2654435761
	z, keys := cachesim.NewZipf(seed, n, 0.99), make([]keyBuffer, requests)
	for i := range keys {
		keys[i].key(uint32(uint64(z.Next()) * prime % uint64(n)))
	}
	return keys
}

// fill sets the keys from 0 to n-1.
func fill(c cache, n int) {
	buf, value := new(keyBuffer), make([]byte, valueSize)
	for i := range uint32(n) {
		c.set(buf.key(i), value)
	}
}

// scaled returns n, or with -short, a fiftieth of it.
func scaled(n int) int {
	if testing.Short() {
		return n / 50
	}
	return n
}

// samples collects the rounds of each metric.
type samples map[string][]float64

func (s samples) add(metric string, v float64) { s[metric] = append(s[metric], v) }

// report gives b the median of each metric, in place of its time.
func (s samples) report(b *testing.B) {
	b.ReportMetric(0, "ns/op")
	for metric, rounds := range s {
		slices.Sort(rounds)
		b.ReportMetric(rounds[len(rounds)/2], metric)
	}
}
