package main

import (
	"cmp"
	"slices"
	"time"
)

// A round is one run of a workload by every contender. Rounds thus interleave the contenders,
// and a slow spell of the machine costs each of them one sample and not one of them all.
type round struct {
	output string
	lap    time.Duration // the control's, around the round
}

// A recording collects the rounds of a section. It chooses among them by the control alone,
// and never looks at their output.
type recording struct {
	control   *control
	run       func(workload string) (output string, err error)
	workloads []string
	rounds    map[string][]round // by workload
	repeated  int
}

func newRecording(c *control, workloads []string, run func(string) (string, error)) *recording {
	return &recording{control: c, run: run, workloads: workloads, rounds: map[string][]round{}}
}

func (r *recording) play(workload string) (played round, err error) {
	played.lap = r.control.around(func() { played.output, err = r.run(workload) })
	return played, err
}

// addRound gives each workload one more round.
func (r *recording) addRound() error {
	for _, workload := range r.workloads {
		played, err := r.play(workload)
		if err != nil {
			return err
		}
		r.rounds[workload] = append(r.rounds[workload], played)
	}
	return nil
}

// repeatDisturbed runs each workload again while it has a disturbed round, but no more than so
// many times. A repeat takes the place of the most disturbed round, if it was less disturbed.
func (r *recording) repeatDisturbed(times int) error {
	for range times {
		for _, workload := range r.workloads {
			rounds := r.rounds[workload]
			worst := slices.Index(rounds, slices.MaxFunc(rounds, func(a, b round) int { return cmp.Compare(a.lap, b.lap) }))
			if !r.control.disturbed(rounds[worst].lap) {
				continue
			}
			played, err := r.play(workload)
			if err != nil {
				return err
			}
			r.repeated++
			if played.lap < rounds[worst].lap {
				rounds[worst] = played
			}
		}
	}
	return nil
}

// writeTo adds the rounds that were kept to out, and their tally, which it returns.
func (r *recording) writeTo(out *transcript) tally {
	var kept []time.Duration
	for _, workload := range r.workloads {
		for _, round := range r.rounds[workload] {
			out.add(round.output)
			kept = append(kept, round.lap)
		}
	}
	t := r.control.tally(kept, r.repeated)
	out.results = append(out.results, t.record())
	return t
}
