// Gcpressure runs two workloads, each once on the Go heap and once on offheap,
// and prints what they cost:
//
//   - Several goroutines read and replace ordinary structs in one large map, which
//     is a sync.Map or a kv.Map.
//   - Several goroutines replace the buffers of a large cache, whose zeroed bytes
//     come from make or from a Heap.
//
// Each side runs in a process of its own. The sides of a workload run the same
// code on the same data.
package main

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"time"
)

// sideEnv tells a child process which side it is.
const sideEnv = "GCPRESSURE_SIDE"

type config struct {
	liveMiB    int
	goroutines int
	duration   time.Duration
}

func main() {
	if err := run(os.Args[1:], os.Stdout, os.Stderr); err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "gcpressure:", err)
		os.Exit(1)
	}
}

func run(args []string, out, progress io.Writer) error {
	cfg, err := parseFlags(args, progress)
	if err != nil {
		return err
	}
	if s := side(os.Getenv(sideEnv)); s != "" {
		r, err := measure(s, cfg, progress)
		if err != nil {
			return err
		}
		return json.NewEncoder(out).Encode(r)
	}

	for i, c := range comparisons(cfg) {
		if i > 0 {
			fmt.Fprintln(out)
		}
		if err := compare(c, args, out, progress); err != nil {
			return err
		}
	}
	return nil
}

func compare(c comparison, args []string, out, progress io.Writer) error {
	fmt.Fprintf(out, "%s\n\n", c.title)
	onGo, err := runChild(c.onGo, args, progress)
	if err != nil {
		return err
	}
	offHeap, err := runChild(c.offHeap, args, progress)
	if err != nil {
		return err
	}
	return printResults(out, c, onGo, offHeap)
}

func parseFlags(args []string, usage io.Writer) (config, error) {
	var cfg config
	flags := flag.NewFlagSet("gcpressure", flag.ContinueOnError)
	flags.SetOutput(usage)
	flags.IntVar(&cfg.liveMiB, "live", 512, "live buffers in `MiB`, and structs in thousands; the Go heap needs over twice as much memory")
	flags.IntVar(&cfg.goroutines, "goroutines", 4, "number of goroutines")
	flags.DurationVar(&cfg.duration, "duration", 6*time.Second, "how long each side runs")
	if err := flags.Parse(args); err != nil {
		return cfg, err
	}
	switch {
	case flags.NArg() > 0:
		return cfg, fmt.Errorf("unexpected argument %q", flags.Arg(0))
	case cfg.liveMiB < 1 || cfg.liveMiB > 1<<19:
		return cfg, fmt.Errorf("-live is %d; it must be from 1 to %d", cfg.liveMiB, 1<<19)
	case cfg.goroutines < 1 || cfg.goroutines > 1024:
		return cfg, fmt.Errorf("-goroutines is %d; it must be from 1 to 1024", cfg.goroutines)
	case cfg.duration <= 0:
		return cfg, fmt.Errorf("-duration is %v; it must be positive", cfg.duration)
	}
	return cfg, nil
}

func runChild(s side, args []string, progress io.Writer) (result, error) {
	self, err := os.Executable()
	if err != nil {
		return result{}, err
	}
	cmd := exec.Command(self, args...)
	cmd.Env = append(os.Environ(), sideEnv+"="+string(s))
	cmd.Stderr = progress
	out, err := cmd.Output()
	if err != nil {
		return result{}, fmt.Errorf("%s: %w", s, err)
	}
	var r result
	err = json.Unmarshal(out, &r)
	return r, err
}
