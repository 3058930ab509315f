package core

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/mem"
)

// overheard returns a heap, and what it writes to standard error.
func overheard(t *testing.T, cfg Config) (*Heap, *strings.Builder) {
	h, stderr := testHeap(t, cfg), new(strings.Builder)
	h.faults.unheard.out = stderr
	return h, stderr
}

func TestOnlyTheTestingLevelsPrintAFaultThatNoOnFaultHears(t *testing.T) {
	for _, level := range []debug.Level{debug.Off, debug.Sampled, debug.Full, debug.Guard} {
		for _, onFault := range []func(error){nil, func(error) {}} {
			h, stderr := overheard(t, Config{Debug: debug.Config{Level: level}, OnFault: onFault})
			b := mustAlloc(t, h, 64)
			leak := h.Close()
			freeAll(t, h, b)
			again := h.Free(b)
			require.ErrorIs(t, again, errs.ErrDoubleFree)

			if level >= debug.Full && onFault == nil {
				assert.Equal(t, errors.Join(leak, again).Error()+"\n", stderr.String(), level)
			} else {
				assert.Empty(t, stderr.String(), level)
			}
		}
	}
}

func TestDamageThatNoCallReturnsIsPrintedAtOnce(t *testing.T) {
	for name, evict := range map[string]func(s *scene){
		"Free":         func(s *scene) { freeAll(t, s, allocMany(t, s, 10, 1000)...) },
		"idle release": func(s *scene) { elapse(s.Heap, time.Minute) },
		"Realloc": func(s *scene) {
			s.hold(s.Alloc(1000))
			for range 10 {
				s.held[0], _ = s.Realloc(s.held[0], 1000)
			}
		},
	} {
		h, stderr := overheard(t, Config{Debug: quarantining})
		s := &scene{t: t, Heap: h}
		s.damageQuarantined()
		evict(s)
		assert.Equal(t, 1, strings.Count(stderr.String(), "use after free"), name)
		require.ErrorIs(t, h.Verify(), ErrCorrupt, name)
		assert.Equal(t, 1, strings.Count(stderr.String(), "use after free"), name)
		freeAll(t, h, s.held...)
	}
}

func TestFaultsThatOnFaultMissesArePrinted(t *testing.T) {
	t.Run("after it panics", func(t *testing.T) {
		h, stderr := overheard(t, Config{Debug: quarantining, OnFault: func(error) { panic(interruption) }})
		for _, b := range allocMany(t, h, 3, 64) {
			freeAll(t, h, b)
			mem.Bytes(mem.Addr(b), 1)[0]++
		}
		survive(func() { _ = h.Trim() })
		assert.Equal(t, 2, strings.Count(stderr.String(), "use after free"))
	})
	t.Run("deep inside it", func(t *testing.T) {
		var h *Heap
		h, stderr := overheard(t, Config{Debug: quarantining, OnFault: func(error) { _ = h.Free(make([]byte, 100<<10)) }})
		require.Error(t, h.Free(make([]byte, 1)))
		assert.Equal(t, 1, strings.Count(stderr.String(), "invalid free"))
	})
}

func TestPrintedFaultsAreBounded(t *testing.T) {
	h, stderr := overheard(t, Config{Debug: quarantining})
	for range 2 * maxPrinted {
		require.Error(t, h.Free(make([]byte, 1)))
	}
	assert.Equal(t, maxPrinted, strings.Count(stderr.String(), "invalid free"))
	assert.Equal(t, 1, strings.Count(stderr.String(), "prints no more"))
}
