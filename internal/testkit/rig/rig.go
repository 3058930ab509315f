// Package rig builds heaps on an OS or a clock of a test's choosing.
package rig

import (
	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/bridge"
	"github.com/offheap/offheap/internal/clock"
	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/testkit/fakeos"
)

// System returns the real OS.
func System() core.OS { return SystemFor(false) }

// SystemFor returns the real OS as a heap with that Config.HugePages has it.
func SystemFor(hugePages bool) core.OS {
	h := offheap.Must(offheap.NewHeap(offheap.Config{HugePages: hugePages, Debug: debug.Config{Level: debug.Off}}))
	defer h.Close()
	return bridge.Heap(h).Env().OS
}

// NewHeap is offheap.NewHeap on os, and unless it is nil, on the clock c.
func NewHeap(cfg offheap.Config, os core.OS, c clock.Clock) (*offheap.Heap, error) {
	// Only package offheap can translate its Config, so a first heap has that done.
	model, err := offheap.NewHeap(cfg)
	if err != nil {
		return nil, err
	}
	if err := model.Close(); err != nil {
		return nil, err
	}
	env := bridge.Heap(model).Env()
	if env.OS = os; c != nil {
		env.Clock = c
	}
	h, err := core.New(bridge.Heap(model).Config(), env)
	if err != nil {
		return nil, err
	}
	return bridge.Wrap(h), nil
}

// CheckBooks compares what h says it has with what os has given it. With a nil h, os
// must have everything back.
func CheckBooks(os *fakeos.Strict, h *offheap.Heap) error {
	var s offheap.Stats
	if h != nil {
		s = h.Stats()
	}
	return os.CheckBooks(s.Reserved, s.Committed)
}
