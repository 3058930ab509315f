package container

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/slab"
)

// checkStore checks that the piles hold the index's packed records, and no gaps.
func checkStore(t *testing.T, m *BytesMap) {
	t.Helper()
	var loose [numPiles]uint16
	packed := map[record]bool{}
	m.index.walk(func(_ digest, r record) bool {
		if size := len(m.store.bytes(r)); !r.loose() {
			packed[r] = true
		} else if m.store.packs(size) {
			loose[pileIndex(size)]++
		}
		return true
	})
	require.Equal(t, loose, m.store.loose)
	for _, p := range m.store.piles {
		for i, page := range p.pages {
			size, end := int(p.size), int(p.used)
			if i < len(p.pages)-1 {
				end = pageBytes(i, size)
			}
			for offset := 0; offset+size <= end; offset += size {
				r := record(page + uintptr(offset))
				if !packed[r] || len(m.store.bytes(r)) != size {
					t.Fatalf("page %d of the pile for %d bytes has a gap at %d", i, size, offset)
				}
				delete(packed, r)
			}
		}
	}
	require.Empty(t, packed)
}

func TestEverySizeHasAPile(t *testing.T) {
	index, size := -1, 0
	for n := 1; n <= maxPacked; n++ {
		if n > size {
			index, size = index+1, padded(n)
			require.LessOrEqual(t, size-n, max(fineStep-1, n/16))
			run := pageBytes(smallPages, size)
			require.Greater(t, run, slab.MaxSize)
			if osPageBytes == 4096 {
				require.LessOrEqual(t, run%size, run/16, "waste in a page of %d-byte records", size)
			}
		}
		if padded(n) != size || pileIndex(size) != index {
			t.Fatalf("%d bytes are padded to %d in pile %d, want %d in %d", n, padded(n), pileIndex(size), size, index)
		}
	}
	require.Equal(t, numPiles-1, index)
}

// A record's header grows by a byte at 128 and at 16,384, within one padded size.
func TestReplaceAcrossHeaderSizes(t *testing.T) {
	for _, edge := range []int{128, 16_384} {
		m, want := NewBytesMap(newAllocator(t)), map[string]string{}
		for round, n := range []int{edge - 1, edge, edge - 1} {
			for i := range 60 {
				key, value := keyOf(1000+i), bytes.Repeat([]byte{byte(round + i)}, n)
				want[string(key)] = string(value)
				if found, _ := m.find(key); found != nil {
					key, _ = found.value.entry() // a view, which a longer header would overwrite
				}
				must(t, m.Set(key, value))
			}
			requireSameBytesMap(t, want, m)
		}
		require.NoError(t, m.Close())
	}
}

func TestDeleteFreesAtMostAFewBlocks(t *testing.T) {
	const n = 20_000
	a := newAllocator(t)
	m := NewBytesMap(a)
	defer m.Close()
	for i := range n {
		must(t, m.Set(keyOf(i), make([]byte, 300)))
	}
	for i := range n {
		before := a.bytes
		if m.Delete(keyOf(i * 7919 % n)); before-a.bytes > maxRunBytes+5*segmentBytes {
			t.Fatalf("one Delete freed %d bytes", before-a.bytes)
		}
	}
	require.Less(t, a.bytes, 1000)
}
