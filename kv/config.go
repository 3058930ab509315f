package kv

import (
	"cmp"
	"fmt"
	"time"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/store"
)

// Config configures a [Cache] or a [TypedCache]. Every field has a default.
type Config struct {
	// MaxBytes is the cap on the cache's memory, including its index. It must be at least
	// 64 KiB. The default is half of the heap's Limit, or 256 MiB if there is none.
	MaxBytes int64

	// Account, if not nil, is charged for the cache's memory. It must belong to the cache's heap, and
	// be closed after the cache. The limits of the account and its ancestors bound MaxBytes, and set its
	// default, as the heap's Limit does. The cache evicts when the account is full, and when another
	// user needs room under one of those limits.
	Account *offheap.Account

	// MaxValueBytes is the size of the largest value, at most half of MaxBytes. The
	// default is an eighth of MaxBytes.
	MaxValueBytes int64

	// Name identifies the cache in [Stats] and on the debug page.
	Name string

	// RefreshBefore makes [Cache.GetOrLoad] reload an entry in the background when it finds
	// that the entry will expire within this time. By default, entries are not refreshed.
	RefreshBefore time.Duration

	// LoadPatience is how long a load may run before new callers of [Cache.GetOrLoad] assume
	// that it has hung, and start another. The default is 30 seconds.
	LoadPatience time.Duration
}

const (
	defaultMaxBytes     = 256 << 20
	defaultLoadPatience = 30 * time.Second
)

// resolve checks cfg, and fills in the defaults that never change.
func (cfg *Config) resolve(limit int64) error {
	switch {
	case cfg.MaxBytes == 0 && limit == 0:
		cfg.MaxBytes = defaultMaxBytes
	case cfg.MaxBytes == 0:
		cfg.MaxBytes = max(limit/2, store.MinBytes)
	case cfg.MaxBytes < store.MinBytes:
		return fmt.Errorf("%w: kv.Config.MaxBytes is %d, but must be 0 or at least %d", offheap.ErrSize, cfg.MaxBytes, store.MinBytes)
	}
	switch {
	case cfg.MaxValueBytes < 0 || cfg.MaxValueBytes > cfg.MaxBytes/2:
		return fmt.Errorf("%w: kv.Config.MaxValueBytes is %d, but must be from 0 to half of MaxBytes, %d", offheap.ErrSize, cfg.MaxValueBytes, cfg.MaxBytes/2)
	case cfg.RefreshBefore < 0:
		return fmt.Errorf("kv: Config.RefreshBefore is %v, but must not be negative", cfg.RefreshBefore)
	case cfg.LoadPatience < 0:
		return fmt.Errorf("kv: Config.LoadPatience is %v, but must not be negative", cfg.LoadPatience)
	}
	cfg.LoadPatience = cmp.Or(cfg.LoadPatience, defaultLoadPatience)
	return nil
}

// limits are the sizes that follow from a cap.
type limits struct {
	bytes      int64 // the cap, or the heap's or the account's limit if that is less
	key, value int
}

func (cfg *Config) limits(maxBytes, limit int64) *limits {
	total := min(maxBytes, 2*mem.MaxSize)
	if limit != 0 {
		total = min(total, max(limit, store.MinBytes))
	}
	return &limits{
		bytes: total,
		key:   int(min(store.MaxKey, total/16)),
		value: int(min(cmp.Or(cfg.MaxValueBytes, maxBytes/8), total/2, mem.MaxSize/2)),
	}
}

// check returns why an entry is refused, or nil.
func (l *limits) check(key string, value []byte, ttl time.Duration) error {
	switch {
	case ttl < 0:
		return fmt.Errorf("kv: the ttl is %v, but must not be negative", ttl)
	case len(key) > l.key:
		return fmt.Errorf("%w: a key of %d bytes is over the limit of %d", offheap.ErrSize, len(key), l.key)
	case len(value) > l.value:
		return fmt.Errorf("%w: a value of %d bytes is over the limit of %d", offheap.ErrSize, len(value), l.value)
	}
	return nil
}
