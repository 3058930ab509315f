// Package cachesim generates request traces, and replays them on caches and on a plain
// LRU and S3-FIFO to compare them with.
package cachesim

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
)

// A Trace is the keys that are requested, in order.
type Trace []uint32

// A Zipf draws ranks from 0 to n-1, each with a weight of about (rank+1)^-skew. Unlike
// math/rand's, it takes a skew under 1, as caches mostly see. It inverts the continuous
// form of the distribution.
type Zipf struct {
	rng        *rand.Rand
	n          int
	power, low float64
	span       float64
}

// NewZipf returns a seeded Zipf. skew must not be 1.
func NewZipf(seed uint64, n int, skew float64) *Zipf {
	low, high := math.Pow(0.5, 1-skew), math.Pow(float64(n)+0.5, 1-skew)
	return &Zipf{rand.New(rand.NewPCG(seed, 0)), n, 1 / (1 - skew), low, high - low}
}

// Next returns a rank.
func (z *Zipf) Next() uint32 {
	x := math.Pow(z.low+z.rng.Float64()*z.span, z.power)
	return uint32(min(max(int(x-0.5), 0), z.n-1))
}

// Steady returns requests with a skew of 0.9 over ten times as many keys as fit in a
// cache of the given number of entries.
func Steady(entries, requests int) Trace {
	z, trace := NewZipf(1, 10*entries, 0.9), make(Trace, requests)
	for i := range trace {
		trace[i] = z.Next()
	}
	return trace
}

// Scanned is Steady, but after every four cachefuls of requests comes a scan of two
// cachefuls of keys that are never seen again.
func Scanned(entries, requests int) Trace {
	trace := Steady(entries, requests)
	for i := range trace {
		if i%(6*entries) >= 4*entries {
			trace[i] = uint32(10*entries + i)
		}
	}
	return trace
}

// Shifting is Steady, but after every ten cachefuls of requests other keys become popular.
func Shifting(entries, requests int) Trace {
	trace := Steady(entries, requests)
	for i := range trace {
		trace[i] = (trace[i] + uint32(i/(10*entries)*3*entries)) % uint32(10*entries)
	}
	return trace
}

// Loop returns requests for so many keys in turn, again and again.
func Loop(keys, requests int) Trace {
	trace := make(Trace, requests)
	for i := range trace {
		trace[i] = uint32(i % keys)
	}
	return trace
}

// Read parses a trace with one request on each line, whose first field is the key. If there
// are just two fields, the second is the request's size. Otherwise that is 0.
func Read(r io.Reader) (trace Trace, sizes []int, err error) {
	numbers := make(map[string]uint32)
	lines := bufio.NewScanner(r)
	for lines.Scan() {
		key, rest, _ := strings.Cut(lines.Text(), " ")
		if _, seen := numbers[key]; !seen {
			numbers[key] = uint32(len(numbers))
		}
		size, _ := strconv.Atoi(rest)
		trace, sizes = append(trace, numbers[key]), append(sizes, size)
	}
	if err := lines.Err(); err != nil {
		return nil, nil, fmt.Errorf("reading a trace: %w", err)
	}
	return trace, sizes, nil
}

// HitPercent replays the trace. request reports a hit, and on a miss stores the key.
func (t Trace) HitPercent(request func(key uint32) (hit bool)) float64 {
	hits := 0
	for _, key := range t {
		if request(key) {
			hits++
		}
	}
	return 100 * float64(hits) / float64(len(t))
}
