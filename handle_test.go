package offheap_test

import (
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/debug"
)

// A handleTree refers to its own type through both kinds of handle.
type handleTree struct {
	label    offheap.String
	next     offheap.Ptr[handleTree]
	children offheap.Slice[handleTree]
}

// growHandleTree builds a random tree in n, and returns its labels in order.
func growHandleTree(t *testing.T, a offheap.Allocator, rng *rand.Rand, n *handleTree, depth int) []string {
	labels := []string{strconv.FormatUint(rng.Uint64(), 36)}
	var err error
	n.label, err = offheap.NewString(a, labels[0])
	require.NoError(t, err)
	if depth == 0 {
		return labels
	}
	for range rng.IntN(4) {
		var child handleTree // built on the stack, and copied off heap
		labels = append(labels, growHandleTree(t, a, rng, &child, depth-1)...)
		n.children, err = n.children.Append(a, child)
		require.NoError(t, err)
	}
	n.next, err = offheap.NewPtr[handleTree](a)
	require.NoError(t, err)
	return append(labels, growHandleTree(t, a, rng, n.next.Get(), depth-1)...)
}

// fellHandleTree frees what n refers to, and returns its labels in order.
func fellHandleTree(t *testing.T, a offheap.Allocator, n handleTree) []string {
	labels := []string{n.label.String()}
	for _, child := range n.children.Get() {
		labels = append(labels, fellHandleTree(t, a, child)...)
	}
	if !n.next.IsNil() {
		labels = append(labels, fellHandleTree(t, a, *n.next.Get())...)
	}
	require.NoError(t, n.label.Free(a))
	require.NoError(t, n.children.Free(a))
	require.NoError(t, n.next.Free(a))
	return labels
}

func TestHandlesSurviveCollections(t *testing.T) {
	onEveryAllocator(t, func(t *testing.T, a offheap.Allocator) {
		var root handleTree
		want := growHandleTree(t, a, rand.New(rand.NewPCG(1, 2)), &root, 6)
		require.Greater(t, len(want), 100)

		var litter [][]byte // takes the place of any block that was collected
		for range 3 {
			runtime.GC()
			for n := range 2000 {
				litter = append(litter, slices.Repeat([]byte{0xff}, n%256))
			}
		}
		assert.Equal(t, want, fellHandleTree(t, a, root))
		runtime.KeepAlive(litter)
	})
}

func TestZeroHandles(t *testing.T) {
	h := typedHeap(t, offheap.Config{})
	var zero handleTree
	assert.True(t, zero.next.IsNil())
	assert.Nil(t, zero.next.Get())
	assert.Nil(t, zero.children.Get())
	assert.Zero(t, zero.children.Len()+zero.children.Cap()+zero.label.Len())
	assert.Empty(t, zero.label.View())
	assert.Equal(t, []string{""}, fellHandleTree(t, h, zero))

	empty, err := offheap.NewString(h, []byte{})
	require.NoError(t, err)
	assert.Zero(t, empty)
}

func TestHandlesOfNoSize(t *testing.T) {
	h := typedHeap(t, offheap.Config{})
	p, err := offheap.NewPtr[struct{}](h)
	require.NoError(t, err)
	assert.False(t, p.IsNil())
	assert.NoError(t, p.Free(h))

	s, err := offheap.Slice[struct{}]{}.Append(h, make([]struct{}, math.MaxInt-1)...)
	require.NoError(t, err)
	s, err = s.Append(h, struct{}{})
	require.NoError(t, err)
	s, err = s.Append(h, struct{}{})
	assert.ErrorIs(t, err, offheap.ErrSize)
	assert.Equal(t, math.MaxInt, len(s.Get()))
}

func TestHandlesCannotBeForgedByConversion(t *testing.T) {
	assert.False(t, reflect.TypeFor[offheap.Ptr[byte]]().ConvertibleTo(reflect.TypeFor[offheap.Ptr[int64]]()))
	assert.False(t, reflect.TypeFor[offheap.Slice[byte]]().ConvertibleTo(reflect.TypeFor[offheap.Slice[int64]]()))
}

func TestOnlyPtrHandlesAreComparable(t *testing.T) {
	assert.True(t, reflect.ValueOf(offheap.Ptr[handleTree]{}).Comparable())
	assert.False(t, reflect.ValueOf(offheap.Slice[int]{}).Type().Comparable())
	assert.False(t, reflect.ValueOf(offheap.String{}).Type().Comparable())
}

func TestStringHandleCopiesInAndOut(t *testing.T) {
	h := typedHeap(t, offheap.Config{})
	source := []byte("héllo")
	s, err := offheap.NewString(h, source)
	require.NoError(t, err)
	clear(source)
	assert.Equal(t, "héllo 6 héllo", fmt.Sprint(s, s.Len(), " ", s.View()))

	kept := s.String()
	require.NoError(t, s.Free(h))
	assert.ErrorIs(t, s.Free(h), offheap.ErrDoubleFree) //offheapvet:ignore freed twice on purpose
	require.NoError(t, h.Close())
	assert.Equal(t, "héllo", kept)
}

func TestSliceHandleAppendsLikeTheBuiltIn(t *testing.T) {
	onEveryAllocator(t, func(t *testing.T, a offheap.Allocator) {
		for seed := range uint64(10) {
			rng := rand.New(rand.NewPCG(seed, 0))
			length := rng.IntN(3)
			s, err := offheap.NewSlice[uint16](a, length, length+rng.IntN(3))
			require.NoError(t, err)
			want := make([]uint16, length)
			for range 100 {
				values := slices.Repeat([]uint16{uint16(rng.Uint32())}, rng.IntN(5))
				if rng.IntN(4) == 0 {
					values = s.Get()[:min(s.Len(), 40)] // part of the slice itself
				}
				want = append(want, values...)
				s, err = s.Append(a, values...)
				require.NoError(t, err)
				require.True(t, slices.Equal(want, s.Get()), "seed %d", seed)
				require.Equal(t, s.Len(), cap(s.Get()))
				require.LessOrEqual(t, s.Cap(), 2*s.Len()+2)
			}
			require.NoError(t, s.Free(a))
		}
	})
}

func TestSliceHandleLosesNothingWhenAppendFails(t *testing.T) {
	h := typedHeap(t, offheap.Config{Limit: 1 << 20, NoFallback: true, Debug: debug.Config{Level: debug.Off}})
	s, err := offheap.Slice[byte]{}.Append(h, 1, 2)
	require.NoError(t, err)

	s, err = s.Append(h, make([]byte, 2<<20)...)
	assert.ErrorIs(t, err, offheap.ErrExhausted)
	s, err = s.Append(typedHeap(t, offheap.Config{}), 3)
	assert.ErrorIs(t, err, offheap.ErrInvalidFree)

	assert.Equal(t, []byte{1, 2}, s.Get())
	assert.NoError(t, s.Free(h))
}

// The compiler takes any computed pointer for non-nil. These comparisons are
// written out because assert.Nil would only see the value at run time.
func TestZeroHandlesCompareEqualToNil(t *testing.T) {
	h := typedHeap(t, offheap.Config{})
	last, err := offheap.NewPtr[handleTree](h)
	require.NoError(t, err)
	defer func() { assert.NoError(t, last.Free(h)) }()

	length := 0
	for n := last.Get(); n != nil; n = n.next.Get() {
		if length++; length > 1 {
			break
		}
	}
	assert.Equal(t, 1, length)
	assert.True(t, last.Get().next.Get() == nil)
	assert.True(t, last.Get().children.Get() == nil)
}

// An exportedTree is a tree that encoders can see into.
type exportedTree struct {
	Label    offheap.String
	Next     offheap.Ptr[exportedTree]
	Children offheap.Slice[exportedTree]
	Parent   offheap.Ptr[exportedTree] `json:"-"`
}

// handleArena returns an allocator that frees everything when the test ends.
func handleArena(t *testing.T) offheap.Allocator {
	a := offheap.Must(arena.New(typedHeap(t, offheap.Config{}), arena.Config{}))
	t.Cleanup(func() { assert.NoError(t, a.Close()) })
	return a
}

func TestHandlesEncodeLikeWhatTheyStandFor(t *testing.T) {
	type goTree struct {
		Label    string
		Next     *goTree
		Children []goTree
	}
	const label = "<\"é\xff\n>"
	a := handleArena(t)
	root, next := offheap.Must(offheap.NewPtr[exportedTree](a)), offheap.Must(offheap.NewPtr[exportedTree](a))
	*next.Get() = exportedTree{Label: offheap.Must(offheap.NewString(a, label)), Parent: root}
	*root.Get() = exportedTree{Next: next, Children: offheap.Must(offheap.NewSlice[exportedTree](a, 2, 5))}
	root.Get().Children.Get()[0].Next = next // shared, but no cycle
	goNext := &goTree{Label: label}

	for _, escapeHTML := range []bool{false, true} {
		encode := func(values ...any) string {
			var out strings.Builder
			e := json.NewEncoder(&out)
			e.SetEscapeHTML(escapeHTML)
			require.NoError(t, e.Encode(values))
			return out.String()
		}
		assert.Equal(t,
			encode(&goTree{Next: goNext, Children: []goTree{{Next: goNext}, {}}}, []byte("abc"), []int{}),
			encode(root, offheap.Must(offheap.Slice[byte]{}.Append(a, 'a', 'b', 'c')), offheap.Must(offheap.NewSlice[int](a, 0, 1))))
	}
}

func TestHandlesAreLoggedByValue(t *testing.T) {
	a := handleArena(t)
	s, p := offheap.Must(offheap.NewString(a, "two words")), offheap.Must(offheap.NewPtr[int](a))
	*p.Get() = 7
	list := offheap.Must(offheap.Slice[int]{}.Append(a, 1, 2))

	var asText, asJSON strings.Builder
	slog.New(slog.NewTextHandler(&asText, nil)).Info("", "s", s, "p", p, "list", list)
	slog.New(slog.NewJSONHandler(&asJSON, nil)).Info("", "s", s, "p", p, "list", list)
	assert.Contains(t, asText.String(), ` s="two words" p=7 list=[1,2]`+"\n")
	assert.Contains(t, asJSON.String(), `"s":"two words","p":7,"list":[1,2]}`)

	kept := slog.AnyValue(s).Resolve()
	a.(*arena.Arena).Reset()
	offheap.Must(offheap.NewString(a, "other use"))
	assert.Equal(t, slog.KindString, kept.Kind())
	assert.Equal(t, "two words", kept.String())
}

// A ring hides its handle from the encoder, and follows it by itself.
type ring struct{ next offheap.Ptr[ring] }

func (r *ring) MarshalJSON() ([]byte, error) { return json.Marshal(r.next) }

func TestEncodingACycleOfHandlesIsAnError(t *testing.T) {
	a := handleArena(t)
	p := offheap.Must(offheap.NewPtr[exportedTree](a))
	p.Get().Next = p
	s := offheap.Must(offheap.NewSlice[exportedTree](a, 2, 2)) // it branches, so the first error must end it
	s.Get()[0].Children, s.Get()[1].Children = s, s
	r := offheap.Must(offheap.NewPtr[ring](a))
	r.Get().next = r

	for _, cycle := range []any{p, s, r} {
		_, err := json.Marshal(cycle)
		require.ErrorContains(t, err, "cycle")
		assert.Less(t, len(err.Error()), 400, "it does not name each turn")
	}
}

// A chain is a list whose last link, when encoded, waits for chainEnds.
type chain struct {
	Next offheap.Ptr[chain]
	End  offheap.Ptr[chainEnd]
}

type chainEnd struct{}

var chainEnds sync.WaitGroup

func (chainEnd) MarshalText() ([]byte, error) {
	chainEnds.Done()
	chainEnds.Wait()
	return []byte("end"), nil
}

func TestHandlesEncodeToTheDocumentedDepthOnManyGoroutinesAtOnce(t *testing.T) {
	const depth, goroutines = 100, 4
	a := handleArena(t)
	head := chain{End: offheap.Must(offheap.NewPtr[chainEnd](a))}
	for range depth - 1 {
		next := offheap.Must(offheap.NewPtr[chain](a))
		*next.Get(), head = head, chain{Next: next}
	}

	chainEnds.Add(goroutines)
	var wg sync.WaitGroup
	for range goroutines {
		wg.Go(func() {
			out, err := json.Marshal(head)
			if !assert.NoError(t, err) {
				chainEnds.Done()
			}
			assert.Equal(t, depth, strings.Count(string(out), "Next"))
		})
	}
	wg.Wait()
}

func TestDecodingIntoAHandleIsAnError(t *testing.T) {
	const refusal = "needs an allocator"
	var tree exportedTree
	for _, input := range []string{`{"Label":"x"}`, `{"Label":"{}"}`, `{"Next":{"Label":""}}`, `{"Children":[{}]}`} {
		assert.ErrorContains(t, json.Unmarshal([]byte(input), &tree), refusal, input)
	}
	for _, field := range []string{"Label", "Next", "Children"} {
		assert.ErrorContains(t, xml.Unmarshal(fmt.Appendf(nil, "<t><%s>1</%[1]s></t>", field), &tree), refusal, field)
	}
	assert.NoError(t, json.Unmarshal([]byte(`{"Label":null,"Next":null,"Children":null}`), &tree), "nothing to do")
	assert.Zero(t, tree)

	// Here null would have to free something, or lose it.
	a := handleArena(t)
	tree.Next, tree.Children = offheap.Must(offheap.NewPtr[exportedTree](a)), offheap.Must(offheap.NewSlice[exportedTree](a, 1, 1))
	assert.ErrorContains(t, json.Unmarshal([]byte(`{"Next":null}`), &tree), refusal)
	assert.ErrorContains(t, json.Unmarshal([]byte(`{"Children":null}`), &tree), refusal)
	assert.False(t, tree.Next.IsNil() || tree.Children.Len() == 0)
}

func TestWhatTheFirstReleaseEncodedStillDecodes(t *testing.T) {
	type record struct {
		String offheap.String
		Ptr    offheap.Ptr[int]
		Slice  offheap.Slice[int]
		Owned  *offheap.Owned[int]
		Shared *offheap.Shared[int]
		Buffer *offheap.SharedBuffer
		ID     int
	}
	var fromJSON, fromXML record
	assert.NoError(t, json.Unmarshal([]byte(`{"String":{},"Ptr":{},"Slice":{ },"Owned":{},"Shared":{},"Buffer":{},"ID":7}`), &fromJSON))
	assert.Equal(t, 7, fromJSON.ID)
	assert.NoError(t, xml.Unmarshal([]byte(`<r><String/><Ptr/><Slice/><Owned/><Shared/><Buffer/><ID>7</ID></r>`), &fromXML))
	assert.Equal(t, 7, fromXML.ID)

	kept := offheap.Must(offheap.NewString(handleArena(t), "kept"))
	assert.NoError(t, json.Unmarshal([]byte(`{}`), &kept))
	assert.Error(t, json.Unmarshal([]byte(`""`), &kept))
	assert.Equal(t, "kept", kept.View())
}

func TestTruncatedSliceKeepsItsBlock(t *testing.T) {
	onEveryAllocator(t, func(t *testing.T, a offheap.Allocator) {
		s := offheap.Must(offheap.Slice[int]{}.Append(a, 1, 2, 3))
		first := &s.Get()[0]
		s = s.Truncate(3).Truncate(1)
		assert.Equal(t, []int{1}, s.Get())
		assert.Panics(t, func() { s.Truncate(2) }, "within the capacity, but past the length")
		assert.Panics(t, func() { s.Truncate(-1) })

		s = offheap.Must(s.Append(a, 4, 5))
		assert.Equal(t, []int{1, 4, 5}, s.Get())
		assert.Same(t, first, &s.Get()[0])
		assert.NoError(t, s.Truncate(0).Free(a))
	})
	assert.Zero(t, offheap.Slice[int]{}.Truncate(0))
}

func TestSliceHandleGrowsInPlace(t *testing.T) {
	const limit = 4 << 20 // no room for a copy
	h := typedHeap(t, offheap.Config{Limit: limit, NoFallback: true, Debug: debug.Config{Level: debug.Off}})
	c := h.NewCache()
	defer c.Close()
	for _, a := range []offheap.Allocator{h, c, typedAccount(t, h)} {
		require.NoError(t, h.Free(offheap.Must(h.AllocRaw(limit)))) // WebAssembly reserves no more than is asked for
		s := offheap.Must(offheap.NewSlice[uint64](a, limit/16, limit/16))
		s.Get()[0] = 7
		s, err := s.Append(a, s.Get()[:2]...)
		require.NoError(t, err)
		assert.Equal(t, []uint64{7, 0}, s.Get()[limit/16:])
		require.NoError(t, s.Free(a))
	}
}

// relocateHandleTree relocates all that n refers to, and counts what moved.
func relocateHandleTree(a offheap.Allocator, n *handleTree) (moved int) {
	old := *n
	n.label = offheap.Must(n.label.Relocate(a))
	n.next = offheap.Must(n.next.Relocate(a))
	n.children = offheap.Must(n.children.Relocate(a))
	if old.next != n.next {
		moved++
	}
	for i := range n.children.Get() {
		moved += relocateHandleTree(a, &n.children.Get()[i])
	}
	if !n.next.IsNil() {
		moved += relocateHandleTree(a, n.next.Get())
	}
	return moved
}

func TestRelocatedHandlesKeepWhatTheyReferTo(t *testing.T) {
	relocate := func(t *testing.T, a offheap.Allocator) (moved int) {
		var root handleTree
		want := growHandleTree(t, a, rand.New(rand.NewPCG(1, 2)), &root, 4)
		capacity := root.children.Cap()
		moved = relocateHandleTree(a, &root)
		assert.Equal(t, capacity, root.children.Cap())
		assert.Equal(t, want, fellHandleTree(t, a, root))
		return moved
	}
	onEveryAllocator(t, func(t *testing.T, a offheap.Allocator) { relocate(t, a) })

	h := typedHeap(t, offheap.Config{Debug: debug.Config{Level: debug.Full}}) // where every block moves
	c := h.NewCache()
	defer c.Close()
	a := offheap.Must(arena.New(h, arena.Config{}))
	defer a.Close()
	assert.Positive(t, relocate(t, h))
	assert.Positive(t, relocate(t, c))
	assert.Zero(t, relocate(t, a))
	assert.Zero(t, relocate(t, typedAccount(t, h)))
}

func TestARefusedRelocateReturnsTheHandle(t *testing.T) {
	h, other := typedHeap(t, offheap.Config{}), typedHeap(t, offheap.Config{})
	p, err := offheap.Must(offheap.NewPtr[int](h)).Relocate(other)
	assert.ErrorIs(t, err, offheap.ErrInvalidFree)
	s, err := offheap.Must(offheap.NewSlice[int](h, 1, 2)).Relocate(other)
	assert.ErrorIs(t, err, offheap.ErrInvalidFree)
	text, err := offheap.Must(offheap.NewString(h, "text")).Relocate(other)
	assert.ErrorIs(t, err, offheap.ErrInvalidFree)

	assert.Equal(t, "1 2 text", fmt.Sprint(s.Len(), s.Cap(), text))
	assert.NoError(t, errors.Join(p.Free(h), s.Free(h), text.Free(h)))
}
