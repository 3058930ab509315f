package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"
)

// The control is a fixed loop that shows what the host is giving the benchmarks. It is cut
// into laps, which are short enough that even a busy host leaves some of them alone.
const (
	lapSteps = 250_000
	laps     = 16
)

// tolerance is the slowdown of the control past which the host counts as having disturbed it.
// A core that is shared nearly doubles the loop's time, and so does a missing core on two goroutines.
const tolerance = 1.3

// A pulse is one run of the control.
type pulse struct {
	one, two time.Duration // the mean lap on one goroutine, and on two at once
	fastest  time.Duration // the fastest lap on one
}

// takePulse runs the control, in about 10 ms.
func takePulse() pulse {
	var alone [laps]time.Duration
	start := time.Now()
	for i := range alone {
		began := time.Now()
		lap()
		alone[i] = time.Since(began)
	}
	one := time.Since(start)

	var wg sync.WaitGroup
	start = time.Now()
	for range min(2, runtime.GOMAXPROCS(0)) {
		wg.Go(func() {
			for range laps {
				lap()
			}
		})
	}
	wg.Wait()
	return pulse{one / laps, time.Since(start) / laps, slices.Min(alone[:])}
}

// lap does loads, stores and sums that do not wait for each other, as an allocator's fast path
// does. A chain of dependent steps would not do: it keeps its speed on a core that is shared.
//
//go:noinline
func lap() uint64 {
	var cells [256]uint64
	var a, b, c, d uint64
	for i := range uint64(lapSteps) {
		a += cells[uint8(i)]
		b ^= cells[uint8(i+64)] + i
		c += i >> 3
		d ^= i << 2
		cells[uint8(i+128)], cells[uint8(i+192)] = i, c
	}
	return a + b + c + d
}

// A control judges the host against a yardstick: the fastest lap that the machine has ever run.
// That is kept from run to run, so a run that is disturbed throughout is seen to be.
type control struct {
	take      func() pulse
	yardstick time.Duration // 0 until there has been a pulse
	file      string        // where the yardstick is kept
}

// yardstickFile is the machine's own. Another compiler may give the loop another speed.
func yardstickFile() (string, error) {
	dir, err := os.UserCacheDir()
	return filepath.Join(dir, "offheap", "yardstick-"+runtime.Version()+"-"+runtime.GOARCH), err
}

func openControl(file string, take func() pulse) (*control, error) {
	c := &control{take: take, file: file}
	text, err := os.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) {
		return c, nil
	} else if err != nil {
		return nil, err
	}
	if c.yardstick, err = time.ParseDuration(strings.TrimSpace(string(text))); err != nil || c.yardstick <= 0 {
		return nil, fmt.Errorf("%s holds no yardstick; delete it to have one measured", file)
	}
	return c, nil
}

func (c *control) save() error {
	if c.yardstick == 0 {
		return nil
	}
	return writeFile(c.file, []byte(c.yardstick.String()+"\n"))
}

// read returns the mean of the control's laps on one goroutine and on two.
func (c *control) read() time.Duration {
	p := c.take()
	if p.fastest > 0 && (c.yardstick == 0 || p.fastest < c.yardstick) { // a coarse clock may give 0
		c.yardstick = p.fastest
	}
	return (p.one + p.two) / 2
}

// around runs f between two readings, and returns their mean.
func (c *control) around(f func()) (lap time.Duration) {
	before := c.read()
	f()
	return (before + c.read()) / 2
}

func (c *control) slowdown(lap time.Duration) float64 { return float64(lap) / float64(c.yardstick) }
func (c *control) disturbed(lap time.Duration) bool   { return c.slowdown(lap) > tolerance }

// watch runs the control alone for a while, and says how the host behaved.
func (c *control) watch(ctx context.Context, d time.Duration) string {
	readings := []time.Duration{c.read()}
	for start := time.Now(); time.Since(start) < d && ctx.Err() == nil; {
		readings = append(readings, c.read())
	}
	t := c.tally(readings, 0)
	return fmt.Sprintf("%d of %d readings of the control were disturbed; the median took %.2fx the yardstick of %s, which is kept in %s",
		t.disturbed, t.kept, t.slowdown, c.yardstick, c.file)
}

// tally judges the rounds that were kept, by the control's lap around each.
func (c *control) tally(kept []time.Duration, repeated int) tally {
	t := tally{kept: len(kept), repeated: repeated, yardstick: c.yardstick}
	for _, lap := range kept {
		if c.disturbed(lap) {
			t.disturbed++
		}
	}
	t.slowdown = c.slowdown(slices.Sorted(slices.Values(kept))[len(kept)/2])
	return t
}
