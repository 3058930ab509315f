package core

import (
	"fmt"
	"time"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/clock"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/pages"
	"github.com/offheap/offheap/internal/sanitizer"
)

// Config is offheap.Config, which documents the fields.
type Config struct {
	Limit         int64
	NoFallback    bool
	FallbackLimit int64
	Prealloc      []Prealloc
	Headroom      int64
	ReleaseAfter  time.Duration
	HugePages     bool
	Debug         debug.Config
	OnFault       func(error)
}

// Prealloc is offheap.Prealloc.
type Prealloc struct{ Size, Count int }

// An OS is all that a heap asks of the operating system for its memory.
type OS interface {
	pages.OS
	sanitizer.OS
}

// An Env is what a heap is given of the world outside.
type Env struct {
	OS       OS
	Clock    clock.Clock
	OnCommit func(delta int64) // told of each change in committed bytes, with locks held
}

const defaultReleaseAfter = 2 * time.Second

func (c *Config) validate() error {
	for _, f := range []struct {
		name  string
		value int64
	}{{"Limit", c.Limit}, {"FallbackLimit", c.FallbackLimit}, {"Headroom", c.Headroom}} {
		if f.value < 0 {
			return fmt.Errorf("offheap: Config.%s is %d, but must not be negative", f.name, f.value)
		}
	}
	if c.Headroom > mem.MaxSize {
		return fmt.Errorf("%w: Config.Headroom is %d, but must be at most %d", ErrSize, c.Headroom, mem.MaxSize)
	}
	if c.Limit != 0 && c.Headroom > c.Limit {
		return fmt.Errorf("offheap: Config.Headroom is %d, but must be at most Config.Limit, %d", c.Headroom, c.Limit)
	}

	left := mem.MaxSize
	for i, p := range c.Prealloc {
		switch {
		case p.Size < 1 || p.Size > mem.MaxSize:
			return fmt.Errorf("%w: Config.Prealloc[%d].Size is %d, but must be from 1 to %d", ErrSize, i, p.Size, mem.MaxSize)
		case p.Count < 0 || p.Count > left/p.Size:
			return fmt.Errorf("%w: Config.Prealloc[%d].Count is %d, but must be from 0 to %d", ErrSize, i, p.Count, left/p.Size)
		}
		left -= p.Size * p.Count
	}
	if total := int64(mem.MaxSize - left); c.Limit != 0 && total > c.Limit {
		return fmt.Errorf("%w: Config.Prealloc lists %d bytes, but Config.Limit is %d", ErrExhausted, total, c.Limit)
	}
	return nil
}

// static reports whether the heap is a static pool.
func (c *Config) static() bool { return c.NoFallback && len(c.Prealloc) > 0 }
