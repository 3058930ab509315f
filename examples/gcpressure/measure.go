package main

import (
	"errors"
	"fmt"
	"io"
	"runtime"
	"runtime/metrics"
	"sync"
	"time"

	"github.com/offheap/offheap/internal/rss"
)

// A result is what one side cost once its data was in place.
type result struct {
	RequestsPerSecond float64
	GCCycles          uint64
	GCCPU             time.Duration
	FullCollection    time.Duration
	P99               time.Duration
	PeakRSS           int64 // 0 where the system does not say
}

func measure(s side, cfg config, progress io.Writer) (result, error) {
	fmt.Fprintf(progress, "%s: filling", s)
	defer fmt.Fprintln(progress)
	w, err := fill(s, cfg)
	if err != nil {
		return result{}, err
	}
	runtime.GC() // so that neither side is charged for filling
	start := time.Now()
	runtime.GC()
	collection := time.Since(start)

	fmt.Fprint(progress, ", running ")
	r, err := churn(w.servers, cfg.duration, progress)
	r.FullCollection = collection
	return r, errors.Join(err, w.close())
}

// churn serves requests on every server at once for the given time.
func churn(servers []server, duration time.Duration, progress io.Writer) (result, error) {
	latencies, errs := make([]histogram, len(servers)), make([]error, len(servers))
	cyclesBefore, cpuBefore := collectorWork()
	start := time.Now()
	var wg sync.WaitGroup
	for i, s := range servers {
		wg.Go(func() { errs[i] = serveFor(s, duration, &latencies[i]) })
	}
	done := make(chan struct{})
	peak := make(chan int64)
	go func() { peak <- watchRSS(done, progress) }()
	wg.Wait()
	elapsed := time.Since(start)
	cycles, cpu := collectorWork()
	close(done)

	var all histogram
	for i := range latencies {
		all.merge(&latencies[i])
	}
	return result{
		RequestsPerSecond: float64(all.total) / elapsed.Seconds(),
		GCCycles:          cycles - cyclesBefore,
		GCCPU:             cpu - cpuBefore,
		P99:               all.quantile(0.99),
		PeakRSS:           <-peak,
	}, errors.Join(errs...)
}

func serveFor(s server, duration time.Duration, latencies *histogram) error {
	start := time.Now()
	for elapsed := time.Duration(0); elapsed < duration; {
		if err := s.serve(); err != nil {
			return err
		}
		now := time.Since(start)
		latencies.add(now - elapsed)
		elapsed = now
	}
	return nil
}

// watchRSS prints a dot at each sample until done, and returns the highest.
func watchRSS(done <-chan struct{}, progress io.Writer) (peak int64) {
	ticker := time.NewTicker(250 * time.Millisecond)
	defer ticker.Stop()
	for running := true; running; {
		select {
		case <-ticker.C:
			fmt.Fprint(progress, ".")
		case <-done:
			running = false
		}
		if n, err := rss.Bytes(); err == nil { // without it the other figures still stand
			peak = max(peak, n)
		}
	}
	return peak
}

// collectorWork returns the collector's totals so far. Its CPU time leaves out
// marking on idle cores, which took nothing from the program.
func collectorWork() (cycles uint64, cpu time.Duration) {
	samples := []metrics.Sample{
		{Name: "/gc/cycles/total:gc-cycles"},
		{Name: "/cpu/classes/gc/total:cpu-seconds"},
		{Name: "/cpu/classes/gc/mark/idle:cpu-seconds"},
	}
	metrics.Read(samples)
	seconds := samples[1].Value.Float64() - samples[2].Value.Float64()
	return samples[0].Value.Uint64(), time.Duration(seconds * float64(time.Second))
}
