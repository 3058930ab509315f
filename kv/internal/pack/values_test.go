package pack

import (
	"bytes"
	"database/sql"
	"encoding/json"
	"math"
	"math/big"
	"net"
	"net/netip"
	"net/url"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/errs"
)

type (
	tree struct {
		name        string
		left, right *tree
		kids        []tree
		byName      map[string]*tree
	}
	nest  []nest
	maze  map[int]maze
	chain struct{ next *chain }
)

func chainOf(links int) (c chain) {
	for range links {
		rest := c
		c = chain{&rest}
	}
	return c
}

func TestNilAndEmptyStayDistinct(t *testing.T) {
	roundTrip(t, [][]byte{nil, {}, {0}})
	roundTrip(t, []map[string]int{nil, {}, {"": 0}})
	roundTrip(t, []*struct{}{nil, {}})
	roundTrip(t, [][]struct{}{nil, {}, {{}, {}}})
	roundTrip(t, map[struct{}]struct{}{{}: {}})
	roundTrip(t, nest{nil, {}, {{}, nil}})
	roundTrip(t, struct{}{})
}

func TestFloatsKeepTheirBits(t *testing.T) {
	for _, bits := range []uint64{1 << 63, 0x7ff0000000000001, 0xfff8000000000abc} {
		f := math.Float64frombits(bits)
		comeBack(t, map[float64]float64{f: f}, func(got map[float64]float64) {
			require.Len(t, got, 1)
			for k, v := range got {
				assert.Equal(t, [2]uint64{bits, bits}, [2]uint64{math.Float64bits(k), math.Float64bits(v)})
			}
		})
	}
}

func TestSkippedFieldsComeBackZero(t *testing.T) {
	type record struct {
		A    int8
		Skip int8 `kv:"-"`
		B    int8
		F    func() `kv:"-"`
		_    [0]func()
		_    chan int
	}
	comeBack(t, []record{{A: 1, Skip: 2, B: 3, F: func() {}}}, func(got []record) {
		assert.Equal(t, []record{{A: 1, B: 3}}, got)
	})
}

func TestTwoPointersToOneObjectBecomeTwoObjects(t *testing.T) {
	shared := &address{City: strings.Repeat("x", 2*notableSize)}
	many := make([]*address, measureAfter/notableSize) // enough to be measured before it is packed
	for i := range many {
		many[i] = shared
	}
	comeBack(t, many, func(got []*address) {
		assert.True(t, reflect.DeepEqual(many, got))
		assert.NotSame(t, got[0], got[1])
	})
	size := len(packed(t, many))
	_, err := tryPack(t, many, size)
	assert.NoError(t, err)
}

func TestLibraryTypes(t *testing.T) {
	link, err := url.Parse("https://me:secret@example.com:8/a%2Fb?q=1#top")
	require.NoError(t, err)
	roundTrip(t, link)
	roundTrip(t, sql.NullString{String: "a", Valid: true})
	roundTrip(t, sql.NullTime{Time: someUser().Created, Valid: true})
	roundTrip(t, sql.Null[int]{V: -1})
	roundTrip(t, json.RawMessage(`{}`))
	roundTrip(t, net.IPNet{IP: net.IPv4(1, 2, 3, 0), Mask: net.CIDRMask(24, 32)})

	for _, a := range someAddrs() {
		roundTrip(t, map[netip.Addr]netip.AddrPort{a: netip.AddrPortFrom(a, 443)})
		roundTrip(t, []netip.Prefix{netip.PrefixFrom(a, 0), netip.PrefixFrom(a, 128), netip.PrefixFrom(a, -1)})
	}
}

func someAddrs() []netip.Addr {
	addrs := []netip.Addr{{}}
	for _, s := range []string{"0.0.0.0", "::", "1.2.3.4", "::ffff:1.2.3.4", "::ffff:1.2.3.4%a", "fe80::1", "fe80::1%a", "fe80::1%b"} {
		addrs = append(addrs, netip.MustParseAddr(s))
	}
	return addrs
}

func TestBigNumbers(t *testing.T) {
	type wei big.Int
	roundTrip(t, big.Int{})
	for shift := range uint(140) {
		x := new(big.Int).Lsh(big.NewInt(-3), shift)
		roundTrip(t, x)
		roundTrip(t, wei(*x.Neg(x)))
		roundTrip(t, new(big.Rat).SetFrac(x, big.NewInt(7)))
		roundTrip(t, x.Sub(x, x))

		f := new(big.Float).SetPrec(shift + 1).SetMode(big.ToZero)
		f.Quo(big.NewFloat(-1), big.NewFloat(3))
		comeBack(t, *f, func(got big.Float) {
			assert.Equal(t, []any{0, f.Prec(), f.Mode(), f.Acc()}, []any{got.Cmp(f), got.Prec(), got.Mode(), got.Acc()})
		})
	}
}

func TestLimitIsExact(t *testing.T) {
	limitIsExact(t, someUser())
	limitIsExact(t, make([]struct{}, 3))
	limitIsExact(t, []int8{})
	limitIsExact(t, map[struct{}]struct{}{{}: {}})
	limitIsExact(t, wrap("a"))
}

func limitIsExact[T any](t *testing.T, v T) {
	size := len(packed(t, v))
	for limit := range size + 2 {
		if _, err := tryPack(t, v, limit); limit < size {
			require.ErrorIs(t, err, errs.ErrSize)
		} else {
			require.NoError(t, err)
		}
	}
}

func TestDepthIsExact(t *testing.T) {
	c := chainOf(MaxDepth)
	comeBack(t, c, func(got chain) { assert.True(t, reflect.DeepEqual(c, got)) })
	_, err := tryPack(t, chain{&c}, math.MaxInt)
	assert.ErrorIs(t, err, errs.ErrSize)
	_, err = codecOf[chain](t).validate(nil, append([]byte{1}, packed(t, c)...))
	assert.Error(t, err)
}

// refusedEarly checks that v is too large, and that little was packed to find out.
func refusedEarly[T any](t *testing.T, v T) {
	t.Helper()
	s := codecOf[T](t).Scratch()
	defer s.Release()
	_, err := s.Pack(v, 256<<20)
	assert.ErrorIs(t, err, errs.ErrSize)
	assert.Less(t, len(s.encoder.body), 2*measureAfter)
}

func TestEndlessValuesAreRefusedEarly(t *testing.T) {
	ring, loop, round := &chain{}, nest{nil}, maze{}
	ring.next, loop[0], round[0] = ring, loop, round
	refusedEarly(t, ring)
	refusedEarly(t, loop)
	refusedEarly(t, round)

	pointers, slices, maps := &tree{}, nest{}, maze{}
	for range 100 {
		pointers, slices, maps = &tree{left: pointers, right: pointers}, nest{slices, slices}, maze{0: maps, 1: maps}
	}
	refusedEarly(t, pointers)
	refusedEarly(t, slices)
	refusedEarly(t, maps)
	refusedEarly(t, make([]struct{}, math.MaxInt))
	assert.Empty(t, packed(t, [math.MaxInt32]struct{}{}))
}

func TestAViewMayBeChanged(t *testing.T) {
	want := tree{name: "a", left: &tree{kids: []tree{{name: "b"}}}, kids: []tree{{name: "c"}}}
	c, b := codecOf[tree](t), packed(t, want)
	original, s := bytes.Clone(b), c.Scratch()
	defer s.Release()
	for range 4 {
		v := s.View(b)
		require.Equal(t, want, *v)
		v.left.kids = append(v.left.kids, tree{name: "appended"})
		require.Equal(t, want.kids, v.kids)

		v.kids[0].right = &tree{name: strings.Repeat("go", 20)}
		runtime.GC()
		require.Equal(t, strings.Repeat("go", 20), v.kids[0].right.name)
	}
	assert.Equal(t, original, b)
}

func TestReleaseLeavesNoPointerIntoTheBytes(t *testing.T) {
	type record struct {
		Name   string
		Lists  [][]string
		ByName map[string]string
	}
	v := record{Name: "n", ByName: map[string]string{"k": "v"}}
	for n := range 20 { // Lists of these sizes outgrow several chunks.
		v.Lists = append(v.Lists, strings.Fields(strings.Repeat("s ", n+1)))
	}
	b := packed(t, v)
	inBytes := func(s string) bool {
		return uintptr(unsafe.Pointer(unsafe.StringData(s)))-uintptr(unsafe.Pointer(&b[0])) < uintptr(len(b))
	}
	s := codecOf[record](t).Scratch()
	view := s.View(b)
	lists, byName := append([][]string(nil), view.Lists...), view.ByName
	require.True(t, inBytes(view.Name) && inBytes(lists[0][0]))
	_, err := s.Pack(*view, math.MaxInt)
	require.NoError(t, err)
	s.Release()

	assert.Zero(t, *view)
	assert.Zero(t, s.packing)
	assert.False(t, inBytes(byName["k"]))
	for _, list := range lists {
		assert.Empty(t, strings.Join(list, ""))
	}
}

func TestGiantBuffersAreDroppedOnceIdle(t *testing.T) {
	w := workspace{encoder: encoder{body: make([]byte, 1<<20)}}
	for range 3 {
		require.True(t, w.worthKeeping(1<<20))
		for range patience - 1 {
			require.True(t, w.worthKeeping(100))
		}
	}
	assert.False(t, w.worthKeeping(100))
}
