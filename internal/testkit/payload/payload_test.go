package payload

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAChangeToAnyByteShows(t *testing.T) {
	for _, n := range []int{1, 8, period - 1, period, period + 1, 1000} {
		p, zero := Fill(make([]byte, n), uint64(n)), make([]byte, n)
		require.True(t, p.Intact() && IsZero(zero))
		for i := range n {
			p.Data[i]++
			zero[i]++
			require.False(t, p.Intact() || IsZero(zero), "byte %d of %d", i, n)
			p.Data[i]--
			zero[i]--
		}
		Fill(p.Data, 0)
		require.False(t, p.Intact(), "another seed's %d bytes", n)
	}
}
