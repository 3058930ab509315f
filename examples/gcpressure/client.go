package main

import (
	"math/rand/v2"
	"strconv"
)

const readsPerRequest, writesPerRequest = 12, 4

// A client is one goroutine's user of a directory that all of them share.
type client struct {
	directory directory
	records   int
	random    rand.PCG
	_         [128]byte // keeps the next client's generator off this one's cache line
}

// newClients fills d and returns the workload of its clients.
func newClients(d directory, cfg config) (workload, error) {
	records := cfg.liveMiB * recordsPerMiB
	for id := range records {
		if err := d.set(keyOf(id), newShop(id, 0)); err != nil {
			return workload{}, err
		}
	}
	w := workload{close: d.close}
	for i := range cfg.goroutines {
		w.servers = append(w.servers, &client{directory: d, records: records, random: *rand.NewPCG(uint64(i), 0)})
	}
	return w, nil
}

// serve handles one request: it reads some records at random, and replaces others.
func (c *client) serve() error {
	for range readsPerRequest {
		if id := intN(&c.random, c.records); !c.directory.has(keyOf(id), id) {
			return errDamaged
		}
	}
	for range writesPerRequest {
		id := intN(&c.random, c.records)
		if err := c.directory.set(keyOf(id), newShop(id, intN(&c.random, 1<<20))); err != nil {
			return err
		}
	}
	return nil
}

// keyOf returns a key of ten digits.
func keyOf(id int) string { return strconv.FormatInt(1e9+int64(id), 10) }
