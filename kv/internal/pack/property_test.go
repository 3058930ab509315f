package pack

import (
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/require"
)

// A generator makes types, and values of them.
type generator struct{ *rand.Rand }

func pick[T any](g generator, from ...T) T { return from[g.IntN(len(from))] }

func (g generator) typ(depth int, isKey bool) reflect.Type {
	choices := 8
	if isKey {
		choices = 4
	}
	switch choice := g.IntN(choices); {
	case depth == 0 || choice == 0:
		return reflect.TypeOf(pick[any](g, false, "", "", 0, int8(0), int16(0), int32(0), int64(0), uint(0), uint8(0), uint16(0),
			uint32(0), uint64(0), uintptr(0), float32(0), 0.0, complex64(0), 0i, netip.Addr{}, struct{}{}))
	case choice == 1:
		return reflect.ArrayOf(g.IntN(4), g.typ(depth-1, isKey))
	case choice <= 3:
		fields := make([]reflect.StructField, g.IntN(6))
		for i := range fields {
			fields[i] = reflect.StructField{Name: fmt.Sprint("F", i), Type: g.typ(depth-1, isKey)}
		}
		return reflect.StructOf(fields)
	case choice == 4:
		return reflect.SliceOf(g.typ(depth-1, false))
	case choice == 5:
		return reflect.PointerTo(g.typ(depth-1, false))
	case choice == 6:
		return reflect.MapOf(g.typ(min(depth-1, 1), true), g.typ(depth-1, false))
	}
	return reflect.TypeOf(pick[any](g, tree{}, nest{}, maze{}, user{}, time.Time{}))
}

func (g generator) value(t reflect.Type, depth int) reflect.Value {
	v := reflect.New(t).Elem()
	switch kind := t.Kind(); {
	case t == reflect.TypeFor[time.Time]():
		v.Set(reflect.ValueOf(time.Unix(g.Int64(), g.Int64N(1e9)).In(pick(g, time.UTC, time.Local))))
	case t == reflect.TypeFor[netip.Addr]():
		v.Set(reflect.ValueOf(pick(g, someAddrs()...)))
	case v.CanInt():
		v.SetInt(int64(g.Uint64()))
	case v.CanUint():
		v.SetUint(g.Uint64())
	case v.CanFloat():
		v.SetFloat(g.NormFloat64())
	case v.CanComplex():
		v.SetComplex(complex(g.NormFloat64(), g.NormFloat64()))
	case kind == reflect.Bool:
		v.SetBool(g.IntN(2) == 0)
	case kind == reflect.String:
		v.SetString(strings.Repeat(string(rune(g.IntN(300))), pick(g, 0, 1, 5, 127, 128)))
	case kind == reflect.Struct:
		for i := range t.NumField() {
			f := v.Field(i) // NewAt makes an unexported field settable.
			reflect.NewAt(f.Type(), unsafe.Pointer(f.UnsafeAddr())).Elem().Set(g.value(f.Type(), depth))
		}
	case kind == reflect.Array:
		for i := range t.Len() {
			v.Index(i).Set(g.value(t.Elem(), depth))
		}
	case depth == 0 || g.IntN(5) == 0:
	case kind == reflect.Pointer:
		v.Set(g.value(t.Elem(), depth-1).Addr())
	case kind == reflect.Slice:
		v.Set(reflect.MakeSlice(t, 0, 0))
		for range g.IntN(4) {
			v.Set(reflect.Append(v, g.value(t.Elem(), depth-1)))
		}
	case kind == reflect.Map:
		v.Set(reflect.MakeMap(t))
		for range g.IntN(4) {
			v.SetMapIndex(g.value(t.Key(), 0), g.value(t.Elem(), depth-1))
		}
	}
	return v
}

// evolve returns t with fields added, removed and reordered, and integers widened.
func (g generator) evolve(t reflect.Type) reflect.Type {
	switch kind := t.Kind(); {
	case kind == reflect.Int8, kind == reflect.Uint8, kind == reflect.Int16:
		return pick(g, t, reflect.TypeFor[int32](), reflect.TypeFor[int]())
	case kind == reflect.Uint16, kind == reflect.Uint32:
		return pick(g, t, reflect.TypeFor[uint64](), reflect.TypeFor[int64]())
	case t.Name() != "":
		return t
	case kind == reflect.Array:
		return reflect.ArrayOf(t.Len(), g.evolve(t.Elem()))
	case kind == reflect.Slice:
		return reflect.SliceOf(g.evolve(t.Elem()))
	case kind == reflect.Pointer:
		return reflect.PointerTo(g.evolve(t.Elem()))
	case kind == reflect.Map:
		return reflect.MapOf(t.Key(), g.evolve(t.Elem()))
	}
	fields := []reflect.StructField{{Name: "Added", Type: g.typ(1, false)}}[:g.IntN(2)]
	for f := range t.Fields() {
		if g.IntN(4) > 0 {
			fields = append(fields, reflect.StructField{Name: f.Name, Type: g.evolve(f.Type)})
		}
	}
	g.Shuffle(len(fields), reflect.Swapper(fields))
	return reflect.StructOf(fields)
}

// evolved is the model of a conversion: it returns old as a value of type t.
func evolved(old reflect.Value, t reflect.Type) reflect.Value {
	v := reflect.New(t).Elem()
	switch kind := t.Kind(); {
	case t.Name() != "":
		v.Set(old.Convert(t))
	case kind == reflect.Struct:
		for f := range t.Fields() {
			if stored := old.FieldByName(f.Name); stored.IsValid() {
				v.Field(f.Index[0]).Set(evolved(stored, f.Type))
			}
		}
	case kind != reflect.Array && old.IsNil():
	case kind == reflect.Pointer:
		v.Set(evolved(old.Elem(), t.Elem()).Addr())
	case kind == reflect.Map:
		v.Set(reflect.MakeMap(t))
		for key, elem := range old.Seq2() {
			v.SetMapIndex(key, evolved(elem, t.Elem()))
		}
	default:
		if kind == reflect.Slice {
			v.Set(reflect.MakeSlice(t, old.Len(), old.Len()))
		}
		for i := range old.Len() {
			v.Index(i).Set(evolved(old.Index(i), t.Elem()))
		}
	}
	return v
}

// forEachSeed gives f a generator, and a type that it made.
func forEachSeed(t *testing.T, isKey bool, f func(g generator, typ reflect.Type, l *layout)) {
	seeds := uint64(1000)
	if testing.Short() {
		seeds = 100
	}
	for seed := range seeds {
		g := generator{rand.New(rand.NewPCG(seed, 0))}
		typ := g.typ(4, isKey)
		l, err := newLayout(typ, isKey)
		require.NoError(t, err)
		f(g, typ, &l)
	}
}

func (l *layout) packValue(t *testing.T, v reflect.Value) []byte {
	b, err := new(encoder).pack(l.plan, v.Addr().UnsafePointer(), l.hasText, math.MaxInt)
	require.NoError(t, err)
	return b
}

func requireSame(t *testing.T, want, got reflect.Value) {
	t.Helper()
	if !reflect.DeepEqual(want.Interface(), got.Interface()) {
		t.Fatalf("%#v\nbecame\n%#v", want, got)
	}
}

func TestGeneratedValuesComeBack(t *testing.T) {
	forEachSeed(t, false, func(g generator, typ reflect.Type, l *layout) {
		memory := arena{chunks: make([]chunk, l.plans)}
		for range 3 {
			want, viewed, owned := g.value(typ, 3), reflect.New(typ), reflect.New(typ)
			b := l.packValue(t, want)
			_, err := l.validate(nil, b)
			require.NoError(t, err, typ)

			l.view(b, viewed.UnsafePointer(), &memory)
			requireSame(t, want, viewed.Elem())
			memory.reset()

			l.unpack(b, owned.UnsafePointer())
			damaged := slices.Clone(b)
			clear(b)
			requireSame(t, want, owned.Elem())

			if len(damaged) > 0 {
				damaged[g.IntN(len(damaged))] = byte(g.Uint32())
			}
			if _, err = l.validate(nil, damaged); err == nil {
				l.unpack(damaged, reflect.New(typ).UnsafePointer())
			}
		}
	})
}

func TestGeneratedTypesEvolve(t *testing.T) {
	forEachSeed(t, false, func(g generator, typ reflect.Type, l *layout) {
		next := g.evolve(typ)
		nextLayout, err := newLayout(next, false)
		require.NoError(t, err)
		m, err := nextLayout.migrationFrom(l.schema, false)
		if err != nil {
			require.ErrorContains(t, err, "none of the stored type's fields")
			return
		}
		old, got := g.value(typ, 3), reflect.New(next)
		require.NoError(t, m.read(l.packValue(t, old), got.UnsafePointer(), &arena{chunks: make([]chunk, m.plans)}))
		requireSame(t, evolved(old, next), got.Elem())
	})
}

func TestGeneratedKeysComeBack(t *testing.T) {
	forEachSeed(t, true, func(g generator, typ reflect.Type, l *layout) {
		want, got := g.value(typ, 0), reflect.New(typ)
		b, ok := appendKey(nil, l.plan, want.Addr().UnsafePointer())
		require.True(t, ok)
		m, err := l.migrationFrom(l.schema, true)
		require.NoError(t, err)
		require.NoError(t, m.read(b, got.UnsafePointer(), nil))
		require.True(t, want.Equal(got.Elem()), typ)
	})
}
