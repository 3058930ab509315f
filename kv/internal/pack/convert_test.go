package pack

import (
	"bytes"
	"math"
	"math/big"
	"net/netip"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func becomes[Old, New any](t *testing.T, old Old, want New) {
	t.Helper()
	c := codecOf[New](t)
	convert, err := c.From(codecOf[Old](t).Schema(), 1<<30)
	require.NoError(t, err)
	for range 2 {
		b, err := convert(nil, packed(t, old))
		require.NoError(t, err)
		assert.Equal(t, want, c.Unpack(b))
	}
}

func incompatible[Old, New any](t *testing.T, words string) {
	t.Helper()
	_, err := codecOf[New](t).From(codecOf[Old](t).Schema(), 1<<30)
	assert.ErrorContains(t, err, words)
}

// everything has a field of each kind that is not a number.
type everything struct {
	Flag   bool
	Text   string
	Pair   [2]int16
	List   []uint
	Nones  []struct{}
	ByID   map[int8]string
	Next   *everything
	Own    lossy `kv:"binary"`
	When   time.Time
	Zone   *time.Location
	Addr   netip.Addr
	Port   netip.AddrPort
	Prefix netip.Prefix
	Int    big.Int
	Float  *big.Float
	Last   string
}

func someOfEverything() everything {
	return everything{
		Flag: true, Text: "text", Pair: [2]int16{1, -1}, List: []uint{7}, Nones: make([]struct{}, 2),
		ByID: map[int8]string{1: "one"}, Next: &everything{Text: "next", Last: "end"}, Own: lossy{Kept: 9},
		When: time.Unix(1, 2).UTC(), Zone: time.FixedZone("Z", -2),
		Addr: netip.MustParseAddr("::1%z"), Port: netip.MustParseAddrPort("1.2.3.4:5"), Prefix: netip.MustParsePrefix("1.0.0.0/8"),
		Int: *big.NewInt(-258), Float: big.NewFloat(1.5), Last: "last",
	}
}

type remnant struct {
	Last  string
	Added []int
	Pair  [2]int
	Next  *remnant
}

func TestTypesEvolve(t *testing.T) {
	becomes(t, someOfEverything(), remnant{Last: "last", Pair: [2]int{1, -1}, Next: &remnant{Last: "end"}})
	becomes(t, remnant{Last: "a", Added: []int{1}}, struct{ Last, Text string }{Last: "a"})
	becomes(t, []int8{-128, 127}, []int16{-128, 127})
	becomes(t, map[uint8]uint16{255: 65535}, map[int16]uint{255: 65535})
	becomes(t, []struct{}{{}, {}}, []address{{}, {}})
	becomes(t, holder[[]address]{[]address{{"a", "b"}}}, holder[[]struct{}]{[]struct{}{{}}})
	becomes(t, int64(-5), -5)
}

func TestOtherChangesAreRefused(t *testing.T) {
	incompatible[holder[int64], holder[int32]](t, ".Field: it was stored as int64, and is now int32")
	incompatible[holder[int8], holder[uint64]](t, ".Field")
	incompatible[holder[uint32], holder[int32]](t, ".Field")
	incompatible[holder[float32], holder[float64]](t, ".Field")
	incompatible[holder[string], holder[[]byte]](t, ".Field")
	incompatible[holder[int], holder[*int]](t, ".Field")
	incompatible[holder[[2]int], holder[[3]int]](t, ".Field: it was stored with 2 elements")
	incompatible[[]*holder[map[int]holder[bool]], []*holder[map[int]holder[int8]]](t, "[].Field[].Field:")
	incompatible[map[address]int, map[struct{ City string }]int](t, `"Country" was removed`)
	incompatible[*user, *address](t, `none of the stored type's fields, such as "ID"`)
	incompatible[[]user, []address](t, "none of the stored type's fields")
	incompatible[map[int][2]*user, map[int][2]*address](t, "none of the stored type's fields")
}

func TestIntsMustFitTheSystem(t *testing.T) {
	type changed struct{ Field, Added int }
	b := packed(t, holder[int64]{math.MaxInt32 + 1})
	for _, from := range []func([]byte, int) (Converter, error){codecOf[holder[int]](t).From, codecOf[changed](t).From} {
		convert, err := from(codecOf[holder[int64]](t).Schema(), 1<<30)
		require.NoError(t, err)
		_, err = convert(nil, b)
		assert.Equal(t, strconv.IntSize == 32, err != nil)
	}
}

func TestDamagedValuesAreRefused(t *testing.T) {
	c, b := codecOf[everything](t), packed(t, someOfEverything())
	for n := range b {
		_, err := c.validate(nil, b[:n])
		require.Error(t, err, n)
	}
	_, err := c.validate(nil, append(b, 0))
	assert.Error(t, err)
	_, err = codecOf[bool](t).validate(nil, []byte{2})
	assert.Error(t, err)

	huge := appendCount(nil, math.MaxInt)
	_, err = codecOf[[]struct{}](t).validate(nil, huge)
	assert.Error(t, err)
	_, err = codecOf[map[struct{}]struct{}](t).validate(nil, huge)
	assert.Error(t, err)
}

func TestHostileSchemas(t *testing.T) {
	for name, nodes := range map[string][]byte{
		"no nodes":           {0},
		"unknown kind":       {1, byte(kindEnd)},
		"link past the end":  {1, byte(kindPointer), 1},
		"struct in itself":   {1, byte(kindStruct), 1, 1, 'a', 0},
		"array in itself":    {1, byte(kindArray), 1, 0},
		"one name twice":     {2, byte(kindStruct), 2, 1, 'a', 1, 1, 'a', 1, byte(kindBool)},
		"bytes after it":     {1, byte(kindBool), 0},
		"more than it holds": {0xff, 0xff, 0xff, 0x7f},
	} {
		_, err := parseSchema(append([]byte{schemaVersion}, nodes...))
		assert.ErrorIs(t, err, errSchema, name)
	}

	// Each struct holds the next one twice, which makes 2^60 fields.
	for _, leaf := range [][]byte{{byte(kindStruct), 0}, {byte(kindBool)}, {byte(kindInt64)}} {
		schema := []byte{schemaVersion, 61}
		for i := range byte(60) {
			schema = append(schema, byte(kindStruct), 2, 1, 'a', i+1, 1, 'b', i+1)
		}
		convert, err := codecOf[struct{}](t).From(append(schema, leaf...), 1<<30)
		require.NoError(t, err)
		_, err = convert(nil, make([]byte, 100))
		assert.Error(t, err)
	}
}

// survives checks that whatever a Converter accepts can be read and packed again.
func survives[T any](t *testing.T, schema, src []byte) {
	c := codecOf[T](t)
	convert, err := c.From(schema, 1<<30)
	if err != nil {
		return
	}
	b, err := convert(nil, src)
	if err != nil {
		return
	}
	s := c.Scratch()
	defer s.Release()
	require.Len(t, packed(t, c.Unpack(b)), len(packed(t, *s.View(b))))
}

type fuzzedKey struct {
	Name [2]string
	Addr netip.AddrPort
	F    float32
	N    int
}

func FuzzFrom(f *testing.F) {
	keys := keyCodecOf[fuzzedKey](f)
	f.Add(codecOf[everything](f).Schema(), packed(f, someOfEverything()))
	f.Add(codecOf[remnant](f).Schema(), packed(f, remnant{Last: "a", Added: []int{1}, Next: &remnant{}}))
	f.Add(codecOf[tree](f).Schema(), packed(f, tree{kids: []tree{{name: "a"}}, byName: map[string]*tree{"b": {}}}))
	f.Add(keys.Schema(), packedKey(f, fuzzedKey{Name: [2]string{"a", "b"}, F: 1}))
	f.Fuzz(func(t *testing.T, schema, src []byte) {
		original := bytes.Clone(src)
		survives[everything](t, schema, src)
		survives[remnant](t, schema, src)
		survives[tree](t, schema, src)
		if convert, err := keys.From(schema); err == nil {
			if b, err := convert(nil, src); err == nil {
				require.Equal(t, b, packedKey(t, keys.Unpack(b)))
			}
		}
		require.Equal(t, original, src)
	})
}
