package kv

import (
	"context"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
	"unsafe"

	"github.com/VictoriaMetrics/fastcache"
	"github.com/allegro/bigcache/v3"
	"github.com/coocood/freecache"
	"github.com/maypok86/otter/v2"
	"github.com/puzpuzpuz/xsync/v4"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/kv"
)

// ttl is given to every entry, except by fastcache, which has none.
const ttl = time.Hour

// A cache is a contender, used in the fastest way that copies values in and out.
type cache struct {
	get   func(key string, buf []byte) (ok bool) // buf has room for the value
	set   func(key string, value []byte)
	close func()
}

// A shape is what a cache is told of its workload.
type shape struct {
	maxBytes  int
	valueSize int
}

type contender struct {
	name string
	open func(testing.TB, shape) cache
}

var (
	// offGoHeap are the contenders that give the collector little to do.
	offGoHeap = []contender{{"kv", openKV}, {"fastcache", openFastcache}, {"freecache", openFreecache}, {"bigcache", openBigcache}}
	onGoHeap  = []contender{{"otter", openOtter}}

	contenders = slices.Concat(offGoHeap, onGoHeap)
)

// asBytes spares the peers that take a []byte a copy. They only read it.
func asBytes(key string) []byte { return unsafe.Slice(unsafe.StringData(key), len(key)) }

func newKV(tb testing.TB, maxBytes int, hugePages bool) (*kv.Cache, *offheap.Heap) {
	h, err := offheap.NewHeap(offheap.Config{HugePages: hugePages, Debug: debug.Config{Level: debug.Off}})
	require.NoError(tb, err)
	c, err := kv.New(h, kv.Config{MaxBytes: int64(maxBytes)})
	require.NoError(tb, err)
	return c, h
}

func openKV(tb testing.TB, s shape) cache {
	c, h := newKV(tb, s.maxBytes, false)
	return adapt(tb, c, h)
}

func openKVOnHugePages(tb testing.TB, s shape) cache {
	c, h := newKV(tb, s.maxBytes, true)
	return adapt(tb, c, h)
}

func adapt(tb testing.TB, c *kv.Cache, h *offheap.Heap) cache {
	return cache{
		get: func(key string, buf []byte) bool {
			_, ok := c.Get(key, buf[:0])
			return ok
		},
		set: func(key string, value []byte) {
			if err := c.Set(key, value, ttl); err != nil {
				tb.Error(err)
			}
		},
		close: func() {
			require.NoError(tb, c.Close())
			require.NoError(tb, h.Close())
		},
	}
}

// fastcacheMinBytes is the least that fastcache takes, whatever it is told.
const fastcacheMinBytes = 32 << 20

func openFastcache(_ testing.TB, s shape) cache {
	c := fastcache.New(s.maxBytes)
	return cache{
		get: func(key string, buf []byte) bool {
			_, ok := c.HasGet(buf[:0], asBytes(key))
			return ok
		},
		set:   func(key string, value []byte) { c.Set(asBytes(key), value) },
		close: c.Reset,
	}
}

func openFreecache(tb testing.TB, s shape) cache {
	c := freecache.NewCache(s.maxBytes)
	return cache{
		get: func(key string, buf []byte) bool {
			_, err := c.GetWithBuf(asBytes(key), buf)
			return err == nil
		},
		set: func(key string, value []byte) {
			if err := c.Set(asBytes(key), value, int(ttl/time.Second)); err != nil {
				tb.Error(err)
			}
		},
		close: func() { runtime.KeepAlive(c) },
	}
}

func openBigcache(tb testing.TB, s shape) cache {
	cfg := bigcache.DefaultConfig(ttl)
	cfg.Verbose, cfg.HardMaxCacheSize = false, s.maxBytes>>20
	cfg.MaxEntrySize = keySize + s.valueSize + 20 // with its header
	cfg.MaxEntriesInWindow = s.maxBytes / cfg.MaxEntrySize
	for cfg.Shards > 1 && cfg.MaxEntriesInWindow/cfg.Shards < 64 { // or little would fit
		cfg.Shards /= 2
	}
	c, err := bigcache.New(context.Background(), cfg)
	require.NoError(tb, err)
	return cache{
		get: func(key string, _ []byte) bool {
			_, err := c.Get(key) // it has no call that fills a buffer
			return err == nil
		},
		set: func(key string, value []byte) {
			if err := c.Set(key, value); err != nil {
				tb.Error(err)
			}
		},
		close: func() { require.NoError(tb, c.Close()) },
	}
}

// openOtter charges an entry for its key and value alone, so otter gets the most memory.
func openOtter(_ testing.TB, s shape) cache {
	c := otter.Must(&otter.Options[string, []byte]{
		MaximumWeight:    uint64(s.maxBytes),
		Weigher:          func(key string, value []byte) uint32 { return uint32(len(key) + len(value)) },
		ExpiryCalculator: otter.ExpiryWriting[string, []byte](ttl),
	})
	return cache{
		get: func(key string, buf []byte) bool {
			value, ok := c.GetIfPresent(key)
			copy(buf, value)
			return ok
		},
		set:   func(key string, value []byte) { c.Set(strings.Clone(key), slices.Clone(value)) },
		close: func() { c.StopAllGoroutines() },
	}
}

// openXsync is no cache: it has no cap and no TTL. It shows what a lookup alone costs.
func openXsync(testing.TB, shape) cache {
	m := xsync.NewMap[string, []byte]()
	return cache{
		get: func(key string, buf []byte) bool {
			value, ok := m.Load(key)
			copy(buf, value)
			return ok
		},
		set:   func(key string, value []byte) { m.Store(strings.Clone(key), slices.Clone(value)) },
		close: m.Clear,
	}
}

func TestContendersStoreAndFind(t *testing.T) {
	for _, contender := range slices.Concat(contenders, hotContenders) {
		c, value := contender.open(t, shape{fastcacheMinBytes, valueSize}), make([]byte, valueSize)
		require.False(t, c.get("key", value), contender.name)
		c.set("key", value)
		require.True(t, c.get("key", value), contender.name)
		c.close()
	}
}
