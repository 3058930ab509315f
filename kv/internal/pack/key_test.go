package pack

import (
	"bytes"
	"math"
	"net/netip"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// agreeWithEquality checks that keys pack alike exactly when they are equal.
func agreeWithEquality[K comparable](t *testing.T, keys ...K) {
	t.Helper()
	c := keyCodecOf[K](t)
	convert, err := c.From(c.Schema())
	require.NoError(t, err)
	for _, a := range keys {
		b := packedKey(t, a)
		for _, other := range keys {
			assert.Equal(t, a == other, bytes.Equal(b, packedKey(t, other)), "%v and %v", a, other)
		}
		converted, err := convert(nil, b)
		require.NoError(t, err)
		assert.Equal(t, string(b), string(converted))

		got := c.Unpack(b)
		clear(b)
		assert.True(t, a == got, "%v became %v", a, got)
	}
}

func TestKeysAgreeWithEquality(t *testing.T) {
	type name string
	minusZero := math.Copysign(0, -1)
	agreeWithEquality[name](t, "", "a", "b")
	agreeWithEquality(t, 0, -1, math.MaxInt, math.MinInt)
	agreeWithEquality(t, false, true)
	agreeWithEquality(t, struct{}{})
	agreeWithEquality(t, 0, minusZero, 1, math.Inf(-1))
	agreeWithEquality(t, 0, complex(float32(minusZero), float32(minusZero)), 1, 1i)
	agreeWithEquality(t, [2]string{"ab", ""}, [2]string{"a", "b"}, [2]string{"", "ab"}, [2]string{})
	agreeWithEquality(t, someAddrs()...)
	agreeWithEquality(t, netip.Prefix{}, netip.MustParsePrefix("1.2.3.4/8"), netip.MustParsePrefix("1.0.0.0/8"))

	type padded struct {
		A byte
		_ byte
		B uint32
	}
	dirty := padded{A: 1, B: 2}
	copy(bytesAt(unsafe.Pointer(&dirty), 4)[1:], "xyz")
	agreeWithEquality(t, padded{A: 1, B: 2}, dirty, padded{})
}

func TestKeysWithNaN(t *testing.T) {
	key := [2]complex64{1, complex(0, float32(math.NaN()))}
	_, ok := keyCodecOf[[2]complex64](t).Pack(&key, nil)
	assert.False(t, ok)

	c := keyCodecOf[float64](t)
	convert, err := c.From(c.Schema())
	require.NoError(t, err)
	_, err = convert(nil, packed(t, math.NaN()))
	assert.Error(t, err)
	b, err := convert(nil, packed(t, math.Copysign(0, -1)))
	require.NoError(t, err)
	assert.Equal(t, packedKey(t, 0.0), b)
}

func TestKeysEvolve(t *testing.T) {
	type before struct {
		ID   int16
		Name string
	}
	type after struct {
		Name, Added string
		ID          int
	}
	convert, err := keyCodecOf[after](t).From(keyCodecOf[before](t).Schema())
	require.NoError(t, err)
	b, err := convert([]byte("kept"), packedKey(t, before{-2, "a"}))
	require.NoError(t, err)
	assert.Equal(t, "kept"+string(packedKey(t, after{Name: "a", ID: -2})), string(b))

	_, err = keyCodecOf[struct{ Name string }](t).From(keyCodecOf[before](t).Schema())
	assert.ErrorContains(t, err, `"ID" was removed`)
	_, err = keyCodecOf[string](t).From(keyCodecOf[int](t).Schema())
	assert.Error(t, err)
}
