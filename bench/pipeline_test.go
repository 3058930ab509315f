package bench

import "testing"

const pipelineDepth = 32

// A pipelineJob has one goroutine fill buffers, and another read and free them.
// A lone goroutine fills the queue, then empties it.
type pipelineJob struct {
	mode  mode
	alone bool
	steps []step
	next  int // index of the next step
	queue chan []byte
}

func pipeline(m mode) workload {
	return workload{"pipeline", 128, func(_ testing.TB, _ contender, goroutines int) job {
		return &pipelineJob{
			mode:  m,
			alone: goroutines == 1,
			steps: sizeMix{16 << 10, 256 << 10}.steps(0, churnSteps, 1),
			queue: make(chan []byte, pipelineDepth),
		}
	}}
}

func (*pipelineJob) ops() int    { return pipelineDepth }
func (*pipelineJob) fill(loops)  {}
func (*pipelineJob) drain(loops) {}

func (j *pipelineJob) run(a loops, rounds int) {
	// Each end has its own cache lines.
	in, out := make([][]byte, 1, 16), make([][]byte, 1, 16)
	if j.alone {
		for range rounds {
			j.produce(a, in, pipelineDepth)
			j.consume(a, out, pipelineDepth)
		}
		return
	}
	inParallel(2, func(worker int) {
		if worker == 0 {
			j.produce(a, in, rounds*pipelineDepth)
		} else {
			j.consume(a, out, rounds*pipelineDepth)
		}
	})
}

func (j *pipelineJob) produce(a loops, one [][]byte, count int) {
	for i := range count {
		a.fill(one, j.steps[(j.next+i)%len(j.steps):])
		if j.mode == modeRaw { // the zeroed loops have written it all
			writeWhole(one[0])
		}
		j.queue <- one[0]
	}
	j.next = (j.next + count) % len(j.steps)
}

func (j *pipelineJob) consume(a loops, one [][]byte, count int) {
	for range count {
		if one[0] = <-j.queue; !isWritten(one[0]) {
			panic("a buffer changed in the pipeline")
		}
		a.drain(one)
	}
}
