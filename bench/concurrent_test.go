package bench

import (
	"runtime"
	"slices"
	"sync"
	"testing"
)

// The benchmarks here report elapsed time over the blocks replaced by all goroutines.

func eachThreadSafe(b *testing.B, f func(b *testing.B, c contender, a loops)) {
	eachMode(b, func(b *testing.B, m mode) {
		eachContender(b, m, threadSafe, func(b *testing.B, c contender) { f(b, c, c.open(b, m).loops) })
	})
}

// BenchmarkLarson models a server whose sessions move between workers. A worker
// takes the session that has waited longest, replaces blocks of it, and queues
// it again, so many blocks are freed by a worker that did not allocate them.
func BenchmarkLarson(b *testing.B) {
	const sessionBlocks, turnSteps = 1024, 1024
	workers := max(2, runtime.GOMAXPROCS(0))
	steps := churnMix.steps(0, churnSteps, sessionBlocks)
	eachThreadSafe(b, func(b *testing.B, c contender, a loops) {
		// With an odd number of sessions, two workers in step do not each keep the same ones.
		sessions := make(chan [][]byte, 2*workers+1)
		all := c.table(b, cap(sessions)*sessionBlocks)
		for session := range slices.Chunk(all, sessionBlocks) {
			a.fill(session, steps)
			sessions <- session
		}
		defer a.drain(all)

		measure(b, workers*len(steps), func(rounds int) {
			inParallel(workers, func(int) {
				for range rounds {
					for turn := range slices.Chunk(steps, turnSteps) {
						session := <-sessions
						a.churn(session, turn)
						sessions <- session
					}
				}
			})
		})
	})
}

// BenchmarkProducerConsumer has goroutines that only allocate send their
// blocks, 256 at a time, to as many that only free.
func BenchmarkProducerConsumer(b *testing.B) {
	const parcelBlocks, parcelsInFlight = 256, 32
	producers := max(1, runtime.GOMAXPROCS(0)/2)
	steps := churnMix.steps(0, churnSteps, 1)
	eachThreadSafe(b, func(b *testing.B, c contender, a loops) {
		empty := make(chan [][]byte, producers*parcelsInFlight)
		full := make(chan [][]byte, cap(empty))
		for parcel := range slices.Chunk(c.table(b, cap(empty)*parcelBlocks), parcelBlocks) {
			empty <- parcel
		}

		measure(b, producers*len(steps), func(rounds int) {
			inParallel(2*producers, func(worker int) {
				for range rounds {
					for sizes := range slices.Chunk(steps, parcelBlocks) {
						if worker < producers {
							parcel := <-empty
							a.fill(parcel, sizes)
							full <- parcel
						} else {
							parcel := <-full
							a.drain(parcel)
							empty <- parcel
						}
					}
				}
			})
		})
	})
}

// BenchmarkGoroutines starts 2,048 goroutines with 16 live blocks each. They
// take four turns of 32 replacements, and yield after each.
func BenchmarkGoroutines(b *testing.B) {
	const goroutines, ownBlocks, turns, turnSteps = 2048, 16, 4, 32
	steps := churnMix.steps(0, goroutines*turns*turnSteps, ownBlocks)
	eachThreadSafe(b, func(b *testing.B, c contender, a loops) {
		all := c.table(b, goroutines*ownBlocks)
		a.fill(all, steps)
		defer a.drain(all)

		measure(b, len(steps), func(rounds int) {
			for range rounds {
				var started sync.WaitGroup
				started.Add(goroutines)
				inParallel(goroutines, func(i int) {
					started.Done()
					started.Wait()
					for turn := range turns {
						a.churn(all[i*ownBlocks:][:ownBlocks], steps[(i*turns+turn)*turnSteps:][:turnSteps])
						runtime.Gosched()
					}
				})
			}
		})
	})
}
