//go:build gc && !purego && !race && !msan && !asan

package mem

import (
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/cpu"
)

// These run also where the loop does not gain.

func needAVX2(t *testing.T) {
	if !cpu.X86.HasAVX2 {
		t.Skip("the CPU has no AVX2")
	}
}

func TestTheVectorLoopClearsItsBytesAndNoOthers(t *testing.T) {
	needAVX2(t)
	checkZero(t, zeroByVector, vectorStep+1, 4*vectorStep, 0)
	checkZero(t, zeroByVector, vectorStep+1, 1, vectorChunk, vectorChunk+vectorStep, 2*vectorChunk+vectorStep)
	checkZero(t, zeroByVector, 2, vectorStep+1, vectorChunk+vectorStep)
}

func TestTheVectorLoopRunsForOneChunkAtATime(t *testing.T) {
	needAVX2(t)
	b := make([]byte, 3*vectorChunk)
	b = b[-Addr(b)%vectorStep:]
	require.Equal(t, vectorChunk, len(b)-len(zeroChunk(b)))
}
