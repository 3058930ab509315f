package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	rtdebug "runtime/debug"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/kv"
)

func openStore(t *testing.T, cfg config) store {
	s, err := newStore(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, s.close()) })
	return s
}

func has(s store, key string) bool { return s.view(key, func([]byte) {}) }

func TestEvictionKeepsTheCapacityAndTheHotKeys(t *testing.T) {
	inBothModes(t, func(t *testing.T, mode string) {
		const capacity, puts = 1 << 20, 10_000
		s := openStore(t, config{mode: mode, capacity: capacity})
		if g, ok := s.(*goHeap); ok {
			g.clock.Store(math.MaxUint32 - puts/2) // wraps half way
		}
		empty := s.usage().bytes

		require.NoError(t, s.put("hot", make([]byte, 1000)))
		for i := range puts {
			require.NoError(t, s.put(fmt.Sprint(i), make([]byte, 500+i%1000)))
			require.LessOrEqual(t, s.usage().bytes, int64(capacity))
			require.True(t, has(s, "hot"), "after %d puts", i)
		}
		full := s.usage()
		assert.Greater(t, full.bytes, int64(capacity*9/10), "little more is evicted than is needed")
		assert.EqualValues(t, puts+1, full.entries+full.evictions)

		require.NoError(t, s.put("hot", make([]byte, 10)))
		s.delete("hot")
		for i := range puts {
			s.delete(fmt.Sprint(i))
		}
		assert.Equal(t, empty, s.usage().bytes)
		assert.Zero(t, s.usage().entries)
	})
}

func TestGOMEMLIMITCoversBothHeaps(t *testing.T) {
	const limit int64 = 1 << 40
	defer rtdebug.SetMemoryLimit(rtdebug.SetMemoryLimit(limit))
	s, err := newOffHeap(config{capacity: 1 << 20})
	require.NoError(t, err)
	assert.Less(t, rtdebug.SetMemoryLimit(-1), limit)
	require.NoError(t, s.close())
	assert.Equal(t, limit, rtdebug.SetMemoryLimit(-1))
}

func TestTTL(t *testing.T) {
	cfg, err := parseFlags([]string{"-ttl=1m"}, t.Output())
	require.NoError(t, err)
	synctest.Test(t, func(t *testing.T) {
		s := openStore(t, cfg)
		require.NoError(t, s.put("k", nil))
		time.Sleep(59 * time.Second)
		assert.True(t, has(s, "k"))
		time.Sleep(time.Second)
		assert.False(t, has(s, "k"))
	})
}

func TestSnapshotSurvivesARestart(t *testing.T) {
	dir := t.TempDir()
	flag := "-snapshot=" + filepath.Join(dir, "cache")
	t.Run("first", func(t *testing.T) { start(t, flag).put("/kv/k", "kept") })
	t.Run("second", func(t *testing.T) { assert.Equal(t, "kept", start(t, flag).get("/kv/k").body) })
	files, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Len(t, files, 1)
}

func TestBadSnapshotPathStopsTheStart(t *testing.T) {
	path := filepath.Join(t.TempDir(), "notes")
	require.NoError(t, os.WriteFile(path, []byte("not a snapshot"), 0o600))
	_, err := newStore(config{capacity: 1 << 20, snapshot: path})
	assert.ErrorIs(t, err, kv.ErrSnapshot)
	kept, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, "not a snapshot", string(kept))

	_, err = newStore(config{capacity: 1 << 20, snapshot: filepath.Join(t.TempDir(), "missing", "cache")})
	assert.ErrorIs(t, err, os.ErrNotExist)
}
