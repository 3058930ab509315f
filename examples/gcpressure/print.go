package main

import (
	"fmt"
	"io"
	"text/tabwriter"
	"time"
)

func printResults(out io.Writer, c comparison, onGo, offHeap result) error {
	w := tabwriter.NewWriter(out, 0, 0, 3, ' ', tabwriter.AlignRight)
	fmt.Fprintf(w, "\n\t%s\t%s\t\n", c.onGo, c.offHeap)
	row := func(name string, format func(result) string) {
		fmt.Fprintf(w, "%s\t%s\t%s\t\n", name, format(onGo), format(offHeap))
	}
	row("requests/s", func(r result) string { return fmt.Sprintf("%.0f", r.RequestsPerSecond) })
	row("GC cycles", func(r result) string { return fmt.Sprint(r.GCCycles) })
	row("GC CPU", func(r result) string { return fmt.Sprintf("%.2f s", r.GCCPU.Seconds()) })
	row("full collection", func(r result) string { return fmt.Sprintf("%.1f ms", r.FullCollection.Seconds()*1000) })
	row("p99 latency", func(r result) string { return microseconds(r.P99) })
	row("peak RSS", func(r result) string {
		if r.PeakRSS == 0 {
			return "unknown"
		}
		return fmt.Sprintf("%d MiB", r.PeakRSS>>20)
	})
	return w.Flush()
}

func microseconds(d time.Duration) string {
	if d == 0 {
		return "below clock"
	}
	return fmt.Sprintf("%.1f µs", float64(d)/float64(time.Microsecond))
}
