package main

import (
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/offheap/offheap"
)

// A side is one way to hold a comparison's data.
type side string

const (
	syncMapSide side = "sync.Map"
	kvMapSide   side = "kv.Map"
	goSide      side = "Go heap"
	offheapSide side = "offheap"
)

// A comparison runs the same work on the Go heap and off it.
type comparison struct {
	title         string
	onGo, offHeap side
}

func comparisons(cfg config) []comparison {
	return []comparison{
		{fmt.Sprintf("A map of %d structs; %d goroutines read %d and replace %d per request for %v.",
			cfg.liveMiB*recordsPerMiB, cfg.goroutines, readsPerRequest, writesPerRequest, cfg.duration), syncMapSide, kvMapSide},
		{fmt.Sprintf("%d MiB live in values of %d to %d bytes; %d goroutines replace %d values per request for %v.",
			cfg.liveMiB, minValue, maxValue, cfg.goroutines, valuesPerRequest, cfg.duration), goSide, offheapSide},
	}
}

// A workload is a side's data, ready for requests.
type workload struct {
	servers []server // one for each goroutine
	close   func() error
}

type server interface{ serve() error }

var errDamaged = errors.New("a stored value changed")

func fill(s side, cfg config) (workload, error) {
	switch s {
	case syncMapSide:
		return newClients(new(goDirectory), cfg)
	case kvMapSide:
		d, err := newKVDirectory()
		if err != nil {
			return workload{}, err
		}
		return newClients(d, cfg)
	case goSide:
		return newShards(goHeap{}, cfg)
	case offheapSide:
		h, err := offheap.NewHeap(offheap.Config{})
		if err != nil {
			return workload{}, err
		}
		return newShards(h, cfg)
	default:
		return workload{}, fmt.Errorf("%s is %q; leave it unset", sideEnv, s)
	}
}

func intN(random *rand.PCG, n int) int { return int((random.Uint64() >> 32) * uint64(n) >> 32) }
