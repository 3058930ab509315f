package index

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/mem"
)

// A fixture's entry at place p has hashes[p].
type fixture struct {
	Index
	t      *testing.T
	hashes []Hash
	blocks map[Page][]byte
	hashed int    // calls of HashAt
	before uint64 // the version when the last removal began
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{t: t, blocks: map[Page][]byte{}}
	f.Init(f)
	return f
}

func (f *fixture) HashAt(p Place) Hash {
	f.hashed++
	return f.hashes[p]
}

func (f *fixture) Prefetch(Place) {}

func (f *fixture) RetirePage(p Page) {
	require.Contains(f.t, f.blocks, p)
	require.NotEqual(f.t, f.before, f.Version(), "a reader would trust the page")
	delete(f.blocks, p)
}

func (f *fixture) add(h Hash) {
	for !f.HasRoom(h) {
		block := make([]byte, PageBytes+48)[len(f.blocks)%4*16:] // at each alignment that a heap gives
		f.blocks[Page(mem.Addr(block))] = block
		f.Grow(h, mem.Addr(block))
	}
	f.hashes = append(f.hashes, h)
	f.Insert(h, Place(len(f.hashes)-1), int(h%(MaxUses+1)))
}

// find searches as a reader does.
func (f *fixture) find(p Place) (Slot, bool) {
	h := f.hashes[p]
	for page, n := f.PageOf(h), h.Home(); page != 0; n = Next(n) {
		b := page.Bucket(n)
		for set := b.Match(h); set != 0; set &= set - 1 {
			if s := (Slot{b, set.First()}); s.Place() == p {
				return s, true
			}
		}
		if !b.Passed() {
			break
		}
	}
	return Slot{}, false
}

func (f *fixture) remove(p Place) {
	at, ok := f.find(p)
	if !ok || at.Uses() != int(f.hashes[p]%(MaxUses+1)) {
		f.t.Fatalf("entry %d is lost, or its uses are", p)
	}
	f.before = f.Version()
	f.Remove(f.hashes[p], at)
	if _, ok := f.SlotOf(f.hashes[p], p); ok {
		f.t.Fatalf("entry %d is still there", p)
	}
}

func TestGrowsAndShrinksAPageAtATime(t *testing.T) {
	n := 200_000
	if testing.Short() {
		n /= 5
	}
	f, rng := newFixture(t), rand.New(rand.NewPCG(1, 2))
	for i := 1; i <= n; i++ {
		f.hashed = 0
		f.add(Hash(rng.Uint64()))
		if perEntry := float64(f.Pages()*PageBytes) / float64(i); f.hashed > pageSlots || i > 20_000 && perEntry > 10.5 {
			t.Fatalf("entry %d rehashed %d others, and each takes %.1f bytes", i, f.hashed, perEntry)
		}
	}

	listed := 0
	for position := uint32(0); position < Positions; {
		entries, end := f.Around(position)
		for h := range entries {
			require.True(t, position <= h.Position() && h.Position() < end)
			listed++
		}
		position = end
	}
	require.Equal(t, n, listed)

	for _, p := range rng.Perm(n) {
		f.hashed = 0
		f.remove(Place(p))
		if f.hashed > pageSlots || f.Pages() > 4+f.Len()/150 || f.Pages() != len(f.blocks) {
			t.Fatalf("a removal rehashed %d entries, and left %d in %d pages", f.hashed, f.Len(), f.Pages())
		}
	}
	require.Empty(t, f.blocks)
}

// A reader that starts during a split may pass an entry's new slot before it is filled.
func TestVersionChangesForASplitAndForEachEntryThatGoesHome(t *testing.T) {
	f, rng := newFixture(t), rand.New(rand.NewPCG(3, 4))
	slots := make([]Slot, splitAt)
	for p := range slots {
		f.add(Hash(rng.Uint64()))
		slots[p], _ = f.find(Place(p))
	}
	page, before, moved := f.PageOf(0), f.Version(), 0
	f.add(0)
	for p, was := range slots {
		if at, _ := f.find(Place(p)); at != was && f.PageOf(f.hashes[p]) == page {
			moved++
		}
	}
	require.NotZero(t, moved)
	require.EqualValues(t, 1+moved, f.Version()-before)
}

func TestEntriesWithOneHash(t *testing.T) {
	const n = 2 * maxPassed // the count of those that passed sticks
	f := newFixture(t)
	for range n {
		f.add(0xffff_ffff_ffff_ffff) // its home is the last bucket
	}
	for p := range Place(n) {
		f.remove(p)
	}
	require.Zero(t, f.Len())
}

func TestUsesStopAtTheMostAndStayInTheirSlot(t *testing.T) {
	var b Bucket
	for i := range bucketSlots {
		s := Slot{&b, i}
		for uses := range 2 * MaxUses {
			require.Equal(t, min(uses, MaxUses), s.Uses())
			s.CountUse()
		}
	}
	require.False(t, b.Passed())
	require.Equal(t, bucketBytes, mem.SizeOf[Bucket]())
}
