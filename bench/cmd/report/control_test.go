package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// The pulses of a host whose yardstick is 100.
var (
	quiet      = pulse{105, 110, 100}
	sharedCore = pulse{190, 190, 180}
	crowded    = pulse{300, 300, 290}
	oneCore    = pulse{105, 210, 100}
)

// steadily gives the pulses before and after each of some rounds, during which the host does not change.
func steadily(rounds ...pulse) (pulses []pulse) {
	for _, p := range rounds {
		pulses = append(pulses, p, p)
	}
	return pulses
}

// fakeHost gives out the pulses in turn, and expects them all to be taken.
func fakeHost(t *testing.T, pulses []pulse) func() pulse {
	t.Cleanup(func() { require.Empty(t, pulses, "too few rounds were run") })
	return func() (next pulse) {
		require.NotEmpty(t, pulses, "too many rounds were run")
		next, pulses = pulses[0], pulses[1:]
		return next
	}
}

// record runs rounds and repeats under c. It returns which runs were kept, counted from 1, and the
// tally as it reads back. Each run's result is worse than the last, which must not matter.
func record(t *testing.T, c *control, rounds, repeats int, workloads ...string) (kept []float64, _ tally) {
	var runs int
	rec := newRecording(c, workloads, func(string) (string, error) {
		runs++
		return fmt.Sprintf("BenchmarkA/impl=heap 1 %d ns/op\n", runs), nil
	})
	for range rounds {
		require.NoError(t, rec.addRound())
	}
	require.NoError(t, rec.repeatDisturbed(repeats))
	var out transcript
	rec.writeTo(&out)
	r, err := parseResults(strings.NewReader(out.String()), t.Name())
	require.NoError(t, err)
	return r.samples[timeOf("A").of("heap")], r.tally
}

func TestWhichRoundsAreRepeatedAndKept(t *testing.T) {
	for _, c := range []struct {
		name                string
		pulses              []pulse // around three rounds, then up to two repeats
		kept                []float64
		repeated, disturbed int
	}{
		{"a quiet host", steadily(quiet, quiet, quiet), []float64{1, 2, 3}, 0, 0},
		{"a shared core", steadily(quiet, sharedCore, quiet, quiet), []float64{1, 4, 3}, 1, 0},
		{"one core for two", steadily(oneCore, quiet, quiet, quiet), []float64{4, 2, 3}, 1, 0},
		{"only before", append([]pulse{sharedCore, quiet}, steadily(quiet, quiet, quiet)...), []float64{4, 2, 3}, 1, 0},
		{"only after", append([]pulse{quiet, sharedCore}, steadily(quiet, quiet, quiet)...), []float64{4, 2, 3}, 1, 0},
		{"a repeat that is worse", steadily(quiet, sharedCore, quiet, crowded, quiet), []float64{1, 5, 3}, 2, 0},
		{"the worst goes first", steadily(sharedCore, crowded, oneCore, quiet, quiet), []float64{5, 4, 3}, 2, 1},
		{"less disturbed is better", steadily(crowded, quiet, quiet, sharedCore, crowded), []float64{4, 2, 3}, 2, 1},
		{"one core throughout", steadily(slices.Repeat([]pulse{oneCore}, 5)...), []float64{1, 2, 3}, 2, 3},
		{"the yardstick comes late", steadily(sharedCore, sharedCore, quiet, quiet, quiet), []float64{4, 5, 3}, 2, 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			kept, tally := record(t, &control{take: fakeHost(t, c.pulses)}, 3, 2, "A")
			require.Equal(t, c.kept, kept)
			require.Equal(t, []int{3, c.repeated, c.disturbed}, []int{tally.kept, tally.repeated, tally.disturbed})
		})
	}
}

func TestOnlyTheDisturbedWorkloadIsRepeated(t *testing.T) {
	kept, _ := record(t, &control{take: fakeHost(t, steadily(quiet, crowded, quiet, quiet, quiet))}, 2, 9, "A", "B")
	require.Equal(t, []float64{1, 3, 5, 4}, kept)
}

func TestARunThatIsDisturbedThroughoutIsSeenToBe(t *testing.T) {
	file := filepath.Join(t.TempDir(), "cache", "yardstick")
	run := func(repeats int, pulses ...pulse) tally {
		c, err := openControl(file, fakeHost(t, steadily(pulses...)))
		require.NoError(t, err)
		_, got := record(t, c, 2, repeats, "A")
		require.NoError(t, c.save())
		return got
	}
	run(1, quiet, quiet)
	for range 2 { // a slow run leaves the yardstick as it was
		require.Equal(t, tally{kept: 2, repeated: 1, disturbed: 2, slowdown: 1.9, yardstick: 100}, run(1, sharedCore, sharedCore, sharedCore))
	}
}

func TestADamagedYardstickIsRefused(t *testing.T) {
	file := filepath.Join(t.TempDir(), "yardstick")
	for _, text := range []string{"", "fast", "0s", "-1ms"} {
		require.NoError(t, os.WriteFile(file, []byte(text), 0o600))
		_, err := openControl(file, takePulse)
		require.ErrorContains(t, err, file, text)
	}
}

func TestAFailedRepeatIsReported(t *testing.T) {
	var failure error
	c := &control{take: fakeHost(t, steadily(crowded, quiet)), yardstick: 100 * time.Nanosecond}
	rec := newRecording(c, []string{"A"}, func(string) (string, error) { return "", failure })
	require.NoError(t, rec.addRound())
	failure = errors.New("crashed")
	require.ErrorIs(t, rec.repeatDisturbed(3), failure)
}

func TestTotalsOwnUpToSectionsWithNoControl(t *testing.T) {
	unchecked := parsed(t, "A/impl=heap 1 ns/op")
	require.Equal(t, "No control was run.\n", hostTotals(map[string]*results{"a": unchecked}))
	recorded := map[string]*results{"a": {tally: tally{kept: 9, repeated: 4, disturbed: 2}}, "b": {tally: tally{kept: 3, repeated: 1, disturbed: 1}}, "absent": {}}
	require.Equal(t, "Rounds of all workloads: 12 kept, 5 repeated, 3 kept although disturbed.\n", hostTotals(recorded))
	recorded["c"] = unchecked
	require.Contains(t, hostTotals(recorded), "no control, of which there are 1.")
}
