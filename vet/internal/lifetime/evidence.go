package lifetime

import (
	"cmp"
	"go/ast"
	"go/token"
	"slices"

	"golang.org/x/tools/go/analysis"
)

// A point is a step of the walk: a statement, a condition, or the end of a scope.
type point struct {
	node ast.Node
	end  token.Pos // tells apart the ways to leave one node
}

// evidence collects what the paths through a function show.
type evidence struct {
	here     point
	visits   map[point]int // by how many states
	steps    int           // their sum
	suspects []*suspect
	released map[token.Pos]bool // the allocations that some path releases
}

// A suspect is a fault that some states show at a point.
type suspect struct {
	analysis.Diagnostic
	point     point
	witnesses int
	lastVisit int
	sure      bool      // a witness is in no doubt
	unproven  bool      // a leak, on no path that is known to go on
	ifFreed   token.Pos // a leak only if another path releases this allocation
}

func newEvidence() evidence {
	return evidence{visits: map[point]int{}, released: map[token.Pos]bool{}}
}

func (e *evidence) visit(p point) {
	e.here = p
	e.visits[p]++
	e.steps++
}

// witness records that the current state shows a fault at pos.
func (e *evidence) witness(pos token.Pos, sure bool, category, message string) *suspect {
	i := slices.IndexFunc(e.suspects, func(s *suspect) bool { return s.point == e.here && s.Pos == pos && s.Category == category })
	if i < 0 {
		i = len(e.suspects)
		e.suspects = append(e.suspects, &suspect{Diagnostic: analysis.Diagnostic{Pos: pos, Category: category, Message: message}, point: e.here})
	}
	s := e.suspects[i]
	if visit := e.visits[e.here]; s.lastVisit != visit {
		s.witnesses, s.lastVisit = s.witnesses+1, visit
	}
	if sure && !s.sure {
		s.sure, s.Message = true, message
	}
	return s
}

// confirmLeaks is for a state that returns, or goes round a loop.
func (e *evidence) confirmLeaks(s *state) {
	for _, leak := range s.leaks {
		leak.unproven = false
	}
	s.leaks = nil
}

// conclude reports the suspects that are proven, one for each position.
func (w *walker) conclude() {
	slices.SortStableFunc(w.suspects, func(a, b *suspect) int { return cmp.Compare(a.Pos, b.Pos) })
	for _, s := range w.suspects {
		unanimous := s.witnesses == w.visits[s.point] && !w.gaveUp
		if (s.sure || unanimous) && !s.unproven && (!s.ifFreed.IsValid() || w.released[s.ifFreed]) {
			w.report(s.Diagnostic)
		}
	}
	w.reportStale()
	w.keepOverwrites()
}
