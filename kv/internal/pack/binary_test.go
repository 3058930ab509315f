package pack

import (
	"errors"
	"math"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A message cannot be copied, as a generated one cannot.
type message struct {
	State chan int
	Body  []byte
}

// A wrapper gives a message an encoding, and keeps and changes the bytes it gets.
type wrapper struct{ *message }

func (w wrapper) MarshalBinary() ([]byte, error) {
	switch string(w.Body) {
	case "fail":
		return nil, errRefused
	case "panic":
		panic("in MarshalBinary")
	}
	return append([]byte{'>'}, w.Body...), nil
}

func (w *wrapper) UnmarshalBinary(b []byte) error {
	if len(b) == 0 || b[0] != '>' || string(b) == ">one way" {
		return errRefused
	}
	b[0], w.message = 0, &message{Body: b[1:]}
	return nil
}

var errRefused = errors.New("refused")

func wrap(body string) wrapper { return wrapper{&message{Body: []byte(body)}} }

// An heir only inherits its methods, which know nothing of Extra.
type heir struct {
	wrapper
	Extra func()
}

// A shadow declares methods that it would otherwise inherit.
type shadow struct {
	wrapper
	Extra func()
}

func (s shadow) AppendBinary(b []byte) ([]byte, error) { return append(b, s.Body...), nil }
func (s *shadow) UnmarshalBinary(b []byte) error       { s.wrapper = wrap(string(b)); return nil }

// A generic shadows them too, and the compiler wraps each instance's methods.
type generic[T any] struct {
	wrapper
	Extra func(T)
}

func (g generic[T]) MarshalBinary() ([]byte, error)  { return g.Body, nil }
func (g *generic[T]) UnmarshalBinary(b []byte) error { g.wrapper = wrap(string(b)); return nil }

type genericHeir[T any] struct {
	*generic[T]
	Extra func()
}

// A halfHeir declares only one of the two.
type halfHeir heir

func (halfHeir) MarshalBinary() ([]byte, error) { return nil, nil }

// A selfish value points into itself, and to others of its type.
type selfish struct {
	Others []selfish
	inline [4]byte
	data   []byte
	Hook   func()
}

func (s *selfish) MarshalBinary() ([]byte, error) { return s.data, nil }
func (s *selfish) UnmarshalBinary(b []byte) error { s.data = append(s.inline[:0], b...); return nil }

// A lossy type can be copied, so its methods are used only on request.
type lossy struct{ Kept, Lost byte }

func (l lossy) MarshalBinary() ([]byte, error)  { return []byte{l.Kept}, nil }
func (l *lossy) UnmarshalBinary(b []byte) error { l.Kept = append(b, 0)[0]; return nil }

func TestOwnEncoding(t *testing.T) {
	roundTrip(t, wrap("a"))
	roundTrip(t, generic[int]{wrapper: wrap("a")})
	roundTrip(t, map[int][]*wrapper{1: {nil, new(wrap("b"))}})
	roundTrip(t, []shadow{{wrapper: wrap("c")}, {wrapper: wrap("d")}})
	roundTrip(t, struct {
		wrapper
		Extra int
	}{wrap("e"), 5})

	type pair struct {
		One  selfish
		More []selfish
	}
	comeBack(t, pair{selfish{data: []byte("f")}, []selfish{{data: []byte("g")}}}, func(got pair) {
		assert.Equal(t, "fg", string(got.One.data)+string(got.More[0].data))
	})
}

func TestInheritedMethodsDoNotCount(t *testing.T) {
	refused[heir](t, "pack.heir.Extra")
	refused[halfHeir](t, "pack.halfHeir.Extra")
	refused[genericHeir[int]](t, ".Extra")
	refused[struct {
		*wrapper
		Extra func()
	}](t, ".Extra")
}

func TestTheTagForcesOwnEncoding(t *testing.T) {
	type record struct {
		Plain  lossy
		Forced lossy    `kv:"binary"`
		Many   []*lossy `kv:"binary"`
		Link   *url.URL `kv:"binary"`
	}
	link := &url.URL{Scheme: "https", Host: "example.com"}
	comeBack(t, record{lossy{1, 2}, lossy{3, 4}, []*lossy{{5, 6}, nil}, link}, func(got record) {
		assert.Equal(t, record{lossy{1, 2}, lossy{3, 0}, []*lossy{{5, 0}, nil}, link}, got)
	})
}

func TestOwnEncodingFails(t *testing.T) {
	for _, body := range []string{"fail", "one way"} {
		_, err := tryPack(t, wrap(body), math.MaxInt)
		assert.ErrorIs(t, err, errRefused)
	}
	assert.Panics(t, func() { packed(t, map[int]wrapper{1: wrap("panic")}) })
	roundTrip(t, map[int]wrapper{1: wrap("after a panic")})

	c, bad := codecOf[wrapper](t), []byte{1, '?'}
	_, err := c.validate(nil, bad)
	require.ErrorIs(t, err, errRefused)
	assert.PanicsWithError(t, "kv: a stored pack.wrapper cannot be read back: "+err.Error(), func() { c.Unpack(bad) })
}
