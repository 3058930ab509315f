package branch

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// A model has the lowest key of each range, and its leaf.
type model struct {
	lows   []string
	leaves []Leaf
}

func (m *model) find(p Probe) int {
	i, exact := slices.BinarySearch(m.lows, p.Key)
	switch {
	case p.Side == AfterAll:
		return len(m.lows) - 1
	case exact && p.Side == At:
		return i
	default:
		return max(i-1, 0)
	}
}

func (m *model) high(i int) string {
	if i+1 == len(m.lows) {
		return ""
	}
	return m.lows[i+1]
}

func (m *model) drop(i int) {
	m.lows, m.leaves = slices.Delete(m.lows, i, i+1), slices.Delete(m.leaves, i, i+1)
}

func depthOf(t *testing.T, n *node, isRoot bool) (depth int) {
	require.True(t, isRoot || n.n >= minEntries)
	for i, child := range n.children {
		require.Equal(t, n.at(i).String(), child.at(0).String())
		below := depthOf(t, child, false)
		require.True(t, i == 0 || below == depth)
		depth = below
	}
	return depth + 1
}

func TestAgainstModel(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	prefixes := []string{"", "\x00", "tenant/0001/", strings.Repeat("long", 40), "\xff\xff"}
	randomKey := func() string {
		key := []byte(prefixes[rng.IntN(len(prefixes))])
		for range rng.IntN(14) {
			key = append(key, "\x00a\xff"[rng.IntN(3)])
		}
		return string(key)
	}
	const last = Leaf(1)
	var x Index
	x.Init(last)
	m, fresh := model{[]string{""}, []Leaf{last}}, last
	step := func(growing bool) {
		p := Probe{randomKey(), Side(rng.IntN(21) / 10)}
		if !growing && rng.IntN(2) == 0 {
			p.Key = m.lows[rng.IntN(len(m.lows))]
		}
		i, at := m.find(p), x.Find(p)
		if at.Leaf != m.leaves[i] || string(at.AppendLow(nil)) != m.lows[i] || string(at.AppendHigh(nil)) != m.high(i) || !x.Holds(&at) {
			t.Fatalf("%+v is in [%q, %q), but should be in [%q, %q)", p, at.AppendLow(nil), at.AppendHigh(nil), m.lows[i], m.high(i))
		}

		fresh += 2
		with, andNext := Leaves{Left: fresh}, m.high(i) != "" && rng.IntN(8) == 0
		switch {
		case growing || rng.IntN(4) == 0:
			if andNext {
				m.drop(i + 1)
			}
			m.leaves[i] = with.Left
			if p.Side == At && p.Key > m.lows[i] {
				with.Right, with.Between = fresh+1, p.Key
				m.lows, m.leaves = slices.Insert(m.lows, i+1, p.Key), slices.Insert(m.leaves, i+1, with.Right)
			}
			x.Replace(p, andNext, with)
		case len(m.lows) == 1:
			x.Remove(p, fresh)
			m.leaves[0] = fresh
		default:
			x.Remove(p, last)
			m.drop(i)
			m.lows[0] = ""
		}
		if x.Holds(&at) {
			t.Fatal("a place holds after its leaf has gone")
		}
	}
	for len(m.lows) < 4000 {
		step(true)
	}
	require.Equal(t, 3, depthOf(t, x.root.Load(), true))
	for len(m.lows) > 1 {
		if step(false); len(m.lows)%500 == 0 {
			depthOf(t, x.root.Load(), true)
		}
	}
	for range 10 {
		step(false)
	}
	require.Equal(t, 1, depthOf(t, x.root.Load(), true))
}

func TestANodeKeepsASharedPrefixOnce(t *testing.T) {
	var x Index
	x.Init(1)
	prefix := strings.Repeat("p", 10_000)
	for i := range byte(maxEntries - 1) {
		x.Replace(Probe{Side: AfterAll}, false, Leaves{1, 1, prefix + string(i)})
	}
	require.Len(t, x.root.Load().text, len(prefix)+maxEntries-1)
}
