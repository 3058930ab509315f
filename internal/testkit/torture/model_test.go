package torture

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
)

var (
	firstSeed = flag.Uint64("seed", 0, "the first seed of TestOperations")
	numSeeds  = flag.Uint64("seeds", 1, "how many seeds TestOperations runs in each setup")
	numOps    = flag.Int("ops", 0, "operations in each program of TestOperations; 0: a quick number")
)

// scaled returns n, or less in short mode.
func scaled(n int) int {
	if testing.Short() {
		return n / 5
	}
	return n
}

// runAlone runs p, and closes m's heap.
func runAlone(m *Model, p Program) error {
	h, cfg := m.Heap, m.Config
	if err := m.Run(p); err != nil {
		return err
	}
	if err := h.Trim(); err != nil {
		return err
	}
	// Headroom comes back by itself, and Prealloc never goes.
	if s := h.Stats(); cfg.Headroom == 0 && len(cfg.Prealloc) == 0 && s.Committed != 0 {
		return fmt.Errorf("an empty heap still has %d bytes committed after Trim", s.Committed)
	}
	return h.Close()
}

func newHeap(t *testing.T, cfg offheap.Config) *offheap.Heap {
	t.Helper()
	h, err := offheap.NewHeap(cfg)
	require.NoError(t, err)
	return h
}

func newModel(t *testing.T, cfg offheap.Config) *Model {
	t.Helper()
	m, err := NewModel(cfg)
	require.NoError(t, err)
	return m
}

func TestOperations(t *testing.T) {
	ops := *numOps
	if ops == 0 {
		ops = scaled(1000)
	}
	for i, s := range Setups() {
		t.Run(s.Name, func(t *testing.T) {
			for seed := *firstSeed; seed < *firstSeed+*numSeeds; seed++ {
				p := Generate(seed<<8|uint64(i), ops)
				if err := runAlone(newModel(t, s.Config), p); err != nil {
					t.Fatalf("%v\nreplay: go test ./internal/testkit/torture -run '%s$' -seed %d -ops %d", err, t.Name(), seed, ops)
				}
			}
		})
	}
}

func TestTheModelSeesWhatGoesWrong(t *testing.T) {
	for want, sabotage := range map[string]func(*Model) error{
		"the heap counts": func(m *Model) error {
			_, err := m.Heap.Alloc(1) //offheapvet:ignore left live on purpose
			return err
		},
		"an account counts": func(m *Model) error {
			for _, e := range m.items {
				if f, ok := e.item.(*family); ok {
					return f.members[0].SetLimit(f.members[0].want.Limit + 1)
				}
			}
			return nil
		},
		"have changed": func(m *Model) error {
			for _, e := range m.items {
				if b, ok := e.item.(*block); ok {
					clear(b.Data)
				}
			}
			return nil
		},
	} {
		m := newModel(t, offheap.Config{}) // never closed: a failed run leaks
		m.AfterOp = func() error { return sabotage(m) }
		require.ErrorContains(t, m.Run(Generate(1, 400)), want)
	}
}

// maxFuzzOps keeps each run short, so that the fuzzer makes many.
const maxFuzzOps = 200

func FuzzOperations(f *testing.F) {
	setups := Setups()
	for i := 0; i < len(setups); i += 6 {
		f.Add(uint8(i), []byte(Generate(uint64(i), 40)))
	}
	f.Fuzz(func(t *testing.T, setup uint8, p []byte) {
		s := setups[int(setup)%len(setups)]
		require.NoError(t, runAlone(newModel(t, s.Config), p[:min(len(p), maxFuzzOps*opBytes)]), s.Name)
	})
}

// FuzzConfig tries limits, lists and debug bounds that are not round numbers.
func FuzzConfig(f *testing.F) {
	r := rand.New(rand.NewPCG(1, 1))
	for i := range uint64(8) {
		f.Add(uint8(r.Uint32()), r.Uint32(), r.Uint32(), r.Uint32(), r.Uint32(), r.Uint32(), []byte(Generate(i, 40)))
	}
	f.Fuzz(func(t *testing.T, flags uint8, limit, fallback, headroom, listed, checks uint32, p []byte) {
		// size returns a number under 4 Mi, of any magnitude.
		size := func(bits uint32) int { return int(bits >> 10 >> (bits % 24)) }
		cfg := Levels()[int(flags>>3)%len(Levels())].Config
		cfg.NoFallback, cfg.HugePages, cfg.ReleaseAfter = flags&1 != 0, flags&2 != 0, time.Duration(flags&4)
		cfg.Limit, cfg.FallbackLimit, cfg.Headroom = int64(size(limit)), int64(size(fallback)), int64(size(headroom))
		if n := size(listed); n > 0 {
			cfg.Prealloc = []offheap.Prealloc{{Size: n, Count: min(int(listed>>5%32), 8<<20/n)}}
		}
		if cfg.Limit != 0 {
			cfg.Headroom = min(cfg.Headroom, cfg.Limit)
		}
		cfg.Debug.SampleBytes, cfg.Debug.QuarantineBytes, cfg.Debug.MaxGuarded = size(checks), size(^checks), int(checks>>5%32)

		m, err := NewModel(cfg)
		if err != nil {
			require.ErrorIs(t, err, offheap.ErrExhausted)
			require.NotZero(t, cfg.Limit)
			return
		}
		require.NoError(t, runAlone(m, p[:min(len(p), maxFuzzOps*opBytes)]), "%+v", cfg)
	})
}
