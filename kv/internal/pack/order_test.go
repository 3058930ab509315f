package pack

import (
	"cmp"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func checkOrder[K cmp.Ordered](t *testing.T, keys ...K) {
	o := OrderFor[K]()
	for _, a := range keys {
		packedA, ok := o.Pack(a, new([8]byte))
		require.Equal(t, a == a, ok)
		require.True(t, !ok || o.Unpack(packedA) == a, "%T %v", a, a)
		for _, b := range keys {
			packedB, _ := o.Pack(b, new([8]byte))
			require.Equal(t, cmp.Compare(a, b), strings.Compare(packedA, packedB), "%T %v and %v", a, a, b)
		}
	}
}

func TestOrderIsThatOfCompare(t *testing.T) {
	type name string
	minusZero, inf, nan := math.Copysign(0, -1), math.Inf(1), math.NaN()
	checkOrder[int8](t, math.MinInt8, -1, 0, 1, math.MaxInt8)
	checkOrder[int16](t, math.MinInt16, -256, -1, 0, 255, 256, math.MaxInt16)
	checkOrder(t, math.MinInt, -1, 0, 1<<30, math.MaxInt)
	checkOrder[time.Duration](t, math.MinInt64, -1, 0, time.Hour, math.MaxInt64)
	checkOrder[uint8](t, 0, 127, 128, 255)
	checkOrder[uint32](t, 0, 255, 256, 1<<31, math.MaxUint32)
	checkOrder(t, 0, 1<<31, ^uintptr(0))
	checkOrder(t, nan, -inf, -math.MaxFloat64, -1, -math.SmallestNonzeroFloat64, minusZero, 0, math.SmallestNonzeroFloat64, 1.5, inf)
	checkOrder(t, float32(nan), float32(-inf), -2, -math.SmallestNonzeroFloat32, float32(minusZero), 0, 0.1, math.MaxFloat32, float32(inf))
	checkOrder[name](t, "", "\x00", "a", "a\x00", "ab", "\xff")
}
