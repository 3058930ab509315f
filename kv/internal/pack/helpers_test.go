package pack

import (
	"bytes"
	"math"
	"runtime/debug"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/stretchr/testify/require"
)

type address struct{ City, Country string }

type user struct {
	ID          int64
	Name, Email string
	Tags        []string
	Address     *address
	Created     time.Time
	Score       float64
}

func someUser() user {
	return user{
		ID: 1234567, Name: "User Number 1234567", Email: "user1234567@example.com",
		Tags: []string{"admin", "beta", "europe"}, Address: &address{"Amsterdam", "Netherlands"},
		Created: time.Unix(1700000000, 5).UTC(), Score: 0.5,
	}
}

func codecOf[T any](t testing.TB) *Codec[T] {
	t.Helper()
	c, err := For[T]()
	require.NoError(t, err)
	return c
}

func keyCodecOf[K comparable](t testing.TB) *KeyCodec[K] {
	t.Helper()
	c, err := KeyFor[K]()
	require.NoError(t, err)
	return c
}

func tryPack[T any](t testing.TB, v T, limit int) ([]byte, error) {
	t.Helper()
	s := codecOf[T](t).Scratch()
	defer s.Release()
	b, err := s.Pack(v, limit)
	return bytes.Clone(b), err
}

func packed[T any](t testing.TB, v T) []byte {
	t.Helper()
	b, err := tryPack(t, v, math.MaxInt)
	require.NoError(t, err)
	return b
}

func packedKey[K comparable](t testing.TB, key K) []byte {
	t.Helper()
	s, ok := keyCodecOf[K](t).Pack(&key, nil)
	require.True(t, ok)
	return []byte(s)
}

// comeBack calls check with v as View gives it, and as Unpack does once the
// bytes are gone. The bytes must pass the checker too.
func comeBack[T any](t *testing.T, v T, check func(got T)) {
	t.Helper()
	c, b := codecOf[T](t), packed(t, v)
	_, err := c.validate(nil, b)
	require.NoError(t, err)

	s := c.Scratch()
	check(*s.View(b))
	s.Release()

	got := c.Unpack(b)
	clear(b)
	check(got)
}

func roundTrip[T any](t *testing.T, v T) {
	t.Helper()
	comeBack(t, v, func(got T) { require.Equal(t, &v, &got) })
}

// allocations counts those of f. Instrumented builds make their own, and under
// the race detector a sync.Pool drops what it is given.
func allocations(t *testing.T, f func()) int {
	t.Helper()
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, s := range info.Settings {
			if s.Key == "-race" || s.Key == "-gcflags" || s.Key == "-asan" {
				t.Skip("the build is instrumented")
			}
		}
	}
	return int(testing.AllocsPerRun(50, f))
}
