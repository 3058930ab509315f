package kvmap

import (
	"context"
	"encoding/json"
	"sync"
	"testing"
	"time"

	"github.com/allegro/bigcache/v3"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/offheap/offheap/bench/kvmap/internal/recordpb"
)

// newBigcache has room for the entries and half as many again. bigcache reuses an overwritten
// entry's space only by evicting the oldest, so it would grow for ever without a cap, and lose
// entries during a benchmark with a tighter one.
func newBigcache(tb testing.TB, entries, valueSize int) *bigcache.BigCache {
	const header = 20
	cfg := bigcache.DefaultConfig(24 * time.Hour)
	cfg.Verbose, cfg.CleanWindow, cfg.Shards = false, 0, 256
	cfg.MaxEntriesInWindow = entries
	cfg.MaxEntrySize = (header + len(keyBuffer{}) + valueSize) * 3 / 2
	cfg.HardMaxCacheSize = entries*cfg.MaxEntrySize>>20 + 4
	c, err := bigcache.New(context.Background(), cfg)
	require.NoError(tb, err)
	return c
}

func openBigcacheWithJSON(tb testing.TB, entries int) store {
	sample, err := json.Marshal(newRecord(entries, 0))
	require.NoError(tb, err)
	c := newBigcache(tb, entries, len(sample))
	decode := func(key string, into any) bool {
		b, err := c.Get(key)
		return err == nil && json.Unmarshal(b, into) == nil
	}
	return store{
		set: func(key string, r record) {
			b, err := json.Marshal(&r)
			check(err)
			check(c.Set(key, b))
		},
		view: func(key string) int {
			var r struct { // the decoder skips the other fields
				ID      int64
				Email   string
				Address struct{ City string }
			}
			if decode(key, &r) {
				return threeFields(r.ID, r.Email, r.Address.City)
			}
			return 0
		},
		get: func(key string) int {
			if r := new(record); decode(key, r) {
				return r.threeFields()
			}
			return 0
		},
		close: func() { require.NoError(tb, c.Close()) },
	}
}

func asMessage(r record) *recordpb.Record {
	return &recordpb.Record{
		Id: r.ID, Name: r.Name, Email: r.Email, Tags: r.Tags, CreatedUnixNano: r.Created.UnixNano(), Score: r.Score,
		Address: &recordpb.Address{Street: r.Address.Street, City: r.Address.City},
	}
}

func openBigcacheWithProtobuf(tb testing.TB, entries int) store {
	c := newBigcache(tb, entries, proto.Size(asMessage(newRecord(entries, 0))))
	buffers := sync.Pool{New: func() any { return new([512]byte) }}
	return store{
		set: func(key string, r record) {
			buf := buffers.Get().(*[512]byte)
			b, err := proto.MarshalOptions{}.MarshalAppend(buf[:0], asMessage(r))
			check(err)
			check(c.Set(key, b))
			buffers.Put(buf)
		},
		view: func(key string) int {
			var r recordpb.Record
			if b, err := c.Get(key); err == nil && proto.Unmarshal(b, &r) == nil {
				return threeFields(r.GetId(), r.GetEmail(), r.GetAddress().GetCity())
			}
			return 0
		},
		close: func() { require.NoError(tb, c.Close()) },
	}
}
