package branch

import (
	"encoding/binary"
	"strings"
)

// A node has from minEntries to maxEntries entries. The root may have fewer.
const (
	maxEntries = 64
	minEntries = maxEntries / 4
)

// keys are the lowest keys of a node's ranges, in order. Those after the first are kept as the
// prefix that they share and the rest of each.
type keys struct {
	text  string // the first key, the prefix, and the rests
	n     int
	first int                // the first key's length
	ends  [maxEntries]uint32 // of the prefix in text, and then of each rest
	heads [maxEntries]uint64 // of each rest, which settle most comparisons
}

// Head returns the first eight bytes of s, padded with zeros, as a number. Of two strings with
// different heads, the one with the lower head is the lower.
func Head(s string) uint64 {
	if len(s) >= 8 {
		return binary.BigEndian.Uint64([]byte(s[:8]))
	}
	var head uint64
	for i := range len(s) {
		head |= uint64(s[i]) << (56 - 8*i)
	}
	return head
}

// Shared returns the length of the prefix that a and b share.
func Shared(a, b string) int {
	const stride = 64
	n, most := 0, min(len(a), len(b))
	for n+stride <= most && a[n:n+stride] == b[n:n+stride] {
		n += stride
	}
	for n < most && a[n] == b[n] {
		n++
	}
	return n
}

func (k *keys) prefix() string    { return k.text[k.first:k.ends[0]] }
func (k *keys) rest(i int) string { return k.text[k.ends[i-1]:k.ends[i]] }

func (k *keys) at(i int) joined {
	if i == 0 {
		return joined{rest: k.text[:k.first]}
	}
	return joined{k.prefix(), k.rest(i)}
}

// search returns the number of the range that p is in.
func (k *keys) search(p Probe) int {
	rest, within := strings.CutPrefix(p.Key, k.prefix())
	switch {
	case p.Side == AfterAll, !within && p.Key > k.prefix():
		return k.n - 1
	case !within:
		return 0
	}
	head, low, high := Head(rest), 1, k.n
	for low < high {
		mid := int(uint(low+high) / 2)
		reached := k.heads[mid] < head
		if k.heads[mid] == head {
			reached = k.rest(mid) < rest || p.Side == At && k.rest(mid) == rest
		}
		if reached {
			low = mid + 1
		} else {
			high = mid
		}
	}
	return low - 1
}

// set fills k with the keys of entries.
func (k *keys) set(entries []entry) {
	first, others := entries[0].key, entries[1:]
	shared, size := 0, first.len()
	if len(others) > 0 {
		shared = Shared(others[0].key.String(), others[len(others)-1].key.String())
		size += shared
	}
	for _, e := range others {
		size += e.key.len() - shared
	}

	var text strings.Builder
	text.Grow(size)
	first.write(&text, 0, first.len())
	if len(others) > 0 {
		others[0].key.write(&text, 0, shared)
	}
	k.n, k.first, k.ends[0] = len(entries), first.len(), uint32(text.Len())
	for i, e := range others {
		e.key.write(&text, shared, e.key.len())
		k.ends[i+1] = uint32(text.Len())
	}
	k.text = text.String()
	for i := 1; i < k.n; i++ {
		k.heads[i] = Head(k.rest(i))
	}
}

// A joined is a key in two parts.
type joined struct{ prefix, rest string }

func (j joined) len() int       { return len(j.prefix) + len(j.rest) }
func (j joined) String() string { return j.prefix + j.rest }

func (j joined) appendTo(b []byte) []byte { return append(append(b, j.prefix...), j.rest...) }

// write adds the bytes of j in the range [from, to).
func (j joined) write(text *strings.Builder, from, to int) {
	n := len(j.prefix)
	text.WriteString(j.prefix[min(from, n):min(to, n)])
	text.WriteString(j.rest[max(from-n, 0):max(to-n, 0)])
}
