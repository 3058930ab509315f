// Soak keeps two heaps busy for a long time, and fails unless every payload stays
// right and the process's RSS, mappings and goroutines stay flat.
//
//	go run ./internal/testkit/soak -duration 20m
//
// The work goes round a cycle of block sizes, from tiny to huge, and never calls
// Trim. Blocks and pool objects are mostly freed by another goroutine than the one
// that allocated them. The heaps take turns, and the second has a Limit that is too
// low for the work. OFFHEAP_DEBUG sets the debug level.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/offheap/offheap"
)

const (
	mib = 1 << 20

	// minCycles are run however short the duration, so that there is a trend to see.
	minCycles = 9
	// maxPhase leaves idle memory time to go back to the OS at the default pace.
	maxPhase = 4 * time.Second
)

type options struct {
	duration          time.Duration
	workers           int
	liveMiB, limitMiB int
	seed              uint64
}

func main() {
	var o options
	flag.DurationVar(&o.duration, "duration", 10*time.Second, "how long to run, at least")
	flag.IntVar(&o.workers, "workers", 8, "goroutines that allocate and free")
	flag.IntVar(&o.liveMiB, "live", 32, "MiB to keep allocated in each heap, roughly")
	flag.IntVar(&o.limitMiB, "limit", 24, "the second heap's Limit in MiB, past which it falls back; 0: none")
	flag.Uint64Var(&o.seed, "seed", 1, "seed of the sizes and slots")
	flag.Parse()
	if err := soak(os.Stdout, o); err != nil {
		fmt.Fprintln(os.Stderr, "soak: FAIL:", err)
		os.Exit(1)
	}
}

func soak(out io.Writer, o options) error {
	if o.duration <= 0 || o.workers < 1 || o.liveMiB < 1 || o.liveMiB > 1024 {
		return errors.New("-duration and -workers must be positive, and -live from 1 to 1024")
	}
	phaseTime := min(o.duration/time.Duration(minCycles*len(phases)), maxPhase)
	var loads []*workload
	for _, limit := range []int64{0, int64(o.limitMiB) * mib} {
		h, err := offheap.NewHeap(offheap.Config{Limit: limit, ReleaseAfter: phaseTime / 2})
		if err != nil {
			return err
		}
		w, err := newWorkload(h, o)
		if err != nil {
			return err
		}
		loads = append(loads, w)
	}

	var peaks []usage
	for start := time.Now(); len(peaks) < minCycles || time.Since(start) < o.duration; {
		var peak usage
		for _, p := range phases {
			for i, w := range loads {
				if err := errors.Join(w.run(p, phaseTime/2), w.heap.Verify()); err != nil {
					return fmt.Errorf("heap %d, cycle %d, blocks of %d to %d bytes: %w", i+1, len(peaks)+1, p.least, p.most, err)
				}
			}
			peak = peak.max(measure(loads))
		}
		peaks = append(peaks, peak)
		fmt.Fprintf(out, "%8v  cycle %-3d %12d allocations  peak: %v\n",
			time.Since(start).Round(100*time.Millisecond), len(peaks), total(loads, func(s offheap.Stats) int64 { return s.Allocs }), peak)
	}

	for _, w := range loads {
		if err := errors.Join(w.close(), w.heap.Close()); err != nil {
			return err
		}
	}
	if err := checkFlat(peaks); err != nil {
		return err
	}
	fmt.Fprintf(out, "ok: every payload was right, and usage stayed flat; after Close: %v\n", measure(loads))
	return nil
}
