package pack

import (
	"math"
	"math/big"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// costs returns the allocations of Pack, View, Unpack and an unchanged type's Converter.
func costs[T any](t *testing.T, v T) [4]int {
	roundTrip(t, v)
	c, b := codecOf[T](t), packed(t, v)
	convert, err := c.From(c.Schema(), 1<<30)
	require.NoError(t, err)
	return [4]int{
		allocations(t, func() {
			s := c.Scratch()
			_, _ = s.Pack(v, math.MaxInt)
			s.Release()
		}),
		allocations(t, func() {
			s := c.Scratch()
			s.View(b)
			s.Release()
		}),
		allocations(t, func() { c.Unpack(b) }),
		allocations(t, func() { _, _ = convert(nil, b) }),
	}
}

func TestAllocations(t *testing.T) {
	assert.Equal(t, [4]int{0, 0, 3, 0}, costs(t, someUser()))
	assert.Equal(t, [4]int{0, 0, 0, 0}, costs(t, [3]int{1, 2, 3}))
	assert.Equal(t, [4]int{0, 0, 2, 0}, costs(t, []address{{"a", "b"}, {"c", "d"}}))
	assert.Equal(t, [4]int{0, 0, 3, 0}, costs(t, [][]int32{{1}, {}, nil, {2}}))
	assert.Equal(t, [4]int{0, 0, 1, 0}, costs(t, make([]byte, 4*keptBytes)))
	assert.Equal(t, [4]int{0, 0, 1, 0}, costs(t, *big.NewInt(-5)))
	assert.Equal(t, [4]int{0, 0, 0, 0}, costs(t, netip.MustParseAddr("fe80::1%eth0")))
	assert.Zero(t, costs(t, map[string]map[int]string{"a": {1: "b"}, "c": {2: "d"}})[0])

	paris, err := time.LoadLocation("Europe/Paris")
	require.NoError(t, err)
	for _, zone := range []*time.Location{time.UTC, time.Local, paris, time.FixedZone("x", 90)} {
		assert.Equal(t, [4]int{}, costs(t, time.Unix(1e9, 0).In(zone)), zone)
	}
}

func TestKeysStayOnTheStack(t *testing.T) {
	type key struct {
		Names [2]string
		Addr  netip.Addr
		F     float64
	}
	c, addr := keyCodecOf[key](t), netip.MustParseAddr("fe80::1%eth0")
	assert.Zero(t, allocations(t, func() {
		var buf [64]byte
		name := [3]byte{'a', 'b', 'c'}
		c.Pack(&key{[2]string{string(name[:]), "d"}, addr, 1}, buf[:])
	}))

	b := packedKey(t, key{[2]string{"abc", "d"}, addr, 1})
	assert.Equal(t, 1, allocations(t, func() { c.Unpack(b) }))

	convert, err := c.From(c.Schema())
	require.NoError(t, err)
	dst := make([]byte, 0, 64)
	assert.Zero(t, allocations(t, func() { _, _ = convert(dst, b) }))
}

func BenchmarkRecord(b *testing.B) {
	v := someUser()
	c, bytes := codecOf[user](b), packed(b, v)
	convert, err := c.From(c.Schema(), 1<<30)
	require.NoError(b, err)
	b.Run("Pack", func(b *testing.B) {
		for b.Loop() {
			s := c.Scratch()
			_, _ = s.Pack(v, math.MaxInt)
			s.Release()
		}
		b.ReportMetric(float64(len(bytes)), "bytes")
	})
	b.Run("View", func(b *testing.B) {
		for b.Loop() {
			s := c.Scratch()
			s.View(bytes)
			s.Release()
		}
	})
	b.Run("Unpack", func(b *testing.B) {
		for b.Loop() {
			c.Unpack(bytes)
		}
	})
	b.Run("Validate", func(b *testing.B) {
		for b.Loop() {
			_, _ = convert(nil, bytes)
		}
	})
}
