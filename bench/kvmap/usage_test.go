package kvmap

import (
	"runtime/metrics"
	"testing"
	"time"

	"github.com/offheap/offheap/internal/rss"
)

const (
	liveBytes      = "/gc/heap/live:bytes"
	goalBytes      = "/gc/heap/goal:bytes"
	allocatedBytes = "/gc/heap/allocs:bytes"
	cycleCount     = "/gc/cycles/total:gc-cycles"
)

func runtimeMetric(name string) float64 {
	sample := []metrics.Sample{{Name: name}}
	metrics.Read(sample)
	return float64(sample[0].Value.Uint64())
}

func resident(b *testing.B) float64 {
	n, err := rss.Bytes()
	if err != nil {
		b.Skip(err)
	}
	return float64(n)
}

// peakResident samples resident memory while f runs, and returns the highest.
func peakResident(b *testing.B, f func()) (peak float64) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		f()
	}()
	for tick := time.Tick(50 * time.Millisecond); ; {
		select {
		case <-tick:
			peak = max(peak, resident(b))
		case <-done:
			return max(peak, resident(b))
		}
	}
}
