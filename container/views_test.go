package container

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestViewLogBoundsCopying(t *testing.T) {
	const views, size = 100_000, 1 << 20
	var l viewLog
	moves := 0
	for range views {
		if l.allowMove(size) {
			moves++
		}
	}
	require.InDelta(t, (moveBurst+views*moveRate)/size, moves, 1)
	require.True(t, l.allowMove(moveRate), "a small block always moves")
}
