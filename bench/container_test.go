package bench

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/container"
)

// containerInserts is how many values one operation inserts and then deletes.
const containerInserts = 1_000_000

func containerHeap(b *testing.B) *offheap.Heap {
	b.Helper()
	h, err := offheap.NewHeap(offheap.Config{NoFallback: true})
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() {
		if err := h.Close(); err != nil {
			b.Error(err)
		}
	})
	b.ResetTimer()
	return h
}

// BenchmarkVector pushes a million integers, one at a time and with no room
// reserved, and pops them all.
func BenchmarkVector(b *testing.B) {
	const want = containerInserts * (containerInserts - 1) / 2
	b.Run("impl=vector", func(b *testing.B) {
		h := containerHeap(b)
		for range b.N {
			v, err := container.NewVector[int64](h)
			if err != nil {
				b.Fatal(err)
			}
			for i := range int64(containerInserts) {
				if err := v.Push(i); err != nil {
					b.Fatal(err)
				}
			}
			var sum int64
			for v.Len() > 0 {
				last, _ := v.Pop()
				sum += last
			}
			if err := v.Close(); err != nil || sum != want {
				b.Fatal(sum, err)
			}
		}
	})
	b.Run("impl=append", func(b *testing.B) {
		for range b.N {
			var s []int64
			for i := range int64(containerInserts) {
				s = append(s, i)
			}
			var sum int64
			for len(s) > 0 {
				sum += s[len(s)-1]
				s = s[:len(s)-1]
			}
			if sum != want {
				b.Fatal(sum)
			}
		}
	})
}

// BenchmarkMap inserts a million integer keys, with no room reserved, and
// deletes them all. Only Map gives its memory back on the way.
func BenchmarkMap(b *testing.B) {
	b.Run("impl=map", func(b *testing.B) {
		h := containerHeap(b)
		for range b.N {
			m := containerFillMap(b, h)
			for i := range int64(containerInserts) {
				m.Delete(i)
			}
			if left, err := m.Len(), m.Close(); left != 0 || err != nil {
				b.Fatal(left, err)
			}
		}
	})
	b.Run("impl=builtin", func(b *testing.B) {
		for range b.N {
			m := containerFillBuiltin()
			for i := range int64(containerInserts) {
				delete(m, i)
			}
			if len(m) != 0 {
				b.Fatal(len(m))
			}
		}
	})
}

// BenchmarkMapGet looks up one key among a million. Half of the keys are absent.
func BenchmarkMapGet(b *testing.B) {
	key := func(i int) int64 { return int64(i%containerInserts + i&1*containerInserts) }
	b.Run("impl=map", func(b *testing.B) {
		m := containerFillMap(b, containerHeap(b))
		b.Cleanup(func() { _ = m.Close() }) // the heap's Close reports a leak
		b.ResetTimer()
		for i := range b.N {
			if _, ok := m.Get(key(i)); ok != (i&1 == 0) {
				b.Fatal(i, ok)
			}
		}
	})
	b.Run("impl=builtin", func(b *testing.B) {
		m := containerFillBuiltin()
		b.ResetTimer()
		for i := range b.N {
			if _, ok := m[key(i)]; ok != (i&1 == 0) {
				b.Fatal(i, ok)
			}
		}
	})
}

func containerFillMap(b *testing.B, h *offheap.Heap) *container.Map[int64, int64] {
	m, err := container.NewMap[int64, int64](h)
	if err != nil {
		b.Fatal(err)
	}
	for i := range int64(containerInserts) {
		if err := m.Set(i, i); err != nil {
			b.Fatal(err)
		}
	}
	return m
}

func containerFillBuiltin() map[int64]int64 {
	m := map[int64]int64{}
	for i := range int64(containerInserts) {
		m[i] = i
	}
	return m
}

// BenchmarkBuffer writes 1 MiB to a new buffer, 256 bytes at a time.
func BenchmarkBuffer(b *testing.B) {
	const total = 1 << 20
	piece := make([]byte, 256)
	b.Run("impl=buffer", func(b *testing.B) {
		h := containerHeap(b)
		for range b.N {
			buf := container.NewBuffer(h)
			for buf.Len() < total {
				if _, err := buf.Write(piece); err != nil {
					b.Fatal(err)
				}
			}
			if err := buf.Close(); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("impl=bytes", func(b *testing.B) {
		for range b.N {
			var buf bytes.Buffer
			for buf.Len() < total {
				buf.Write(piece)
			}
		}
	})
}

// BenchmarkBytesMapChurn deletes one entry among 20,000 and stores another, with
// values of up to the given size.
func BenchmarkBytesMapChurn(b *testing.B) {
	const entries = 20_000
	churn := func(b *testing.B, most int, set func(key, value []byte) error, remove func(key []byte)) {
		r, key, value := rand.New(rand.NewPCG(1, 1)), make([]byte, 8), make([]byte, most)
		for i := -entries; i < b.N; i++ {
			if i == 0 {
				b.ResetTimer()
			}
			binary.LittleEndian.PutUint64(key, uint64((i+entries)*7919%entries))
			remove(key)
			if err := set(key, value[:r.IntN(most)]); err != nil {
				b.Fatal(err)
			}
		}
		b.StopTimer()
	}
	for _, most := range []int{200, 2000, 20_000} {
		b.Run(fmt.Sprintf("size=%d/impl=bytesmap", most), func(b *testing.B) {
			m := container.NewBytesMap(containerHeap(b))
			defer m.Close()
			churn(b, most, m.Set, func(key []byte) { m.Delete(key) })
		})
		b.Run(fmt.Sprintf("size=%d/impl=builtin", most), func(b *testing.B) {
			m := map[string][]byte{}
			churn(b, most, func(key, value []byte) error {
				m[string(key)] = bytes.Clone(value)
				return nil
			}, func(key []byte) { delete(m, string(key)) })
		})
	}
}
