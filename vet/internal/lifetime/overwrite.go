package lifetime

import (
	"go/ast"
	"go/types"
	"regexp"
	"slices"

	"golang.org/x/tools/go/analysis"
)

// A ledger gathers, from a whole package, what decides whether an overwritten field leaks.
type ledger struct {
	histories  map[*types.Var]history
	overwrites []overwrite
	prepared   map[*types.Func]bool          // some caller empties a field before the function fills it
	callers    map[*types.Func][]*types.Func // of the functions that fill a field
}

func newLedger() ledger {
	return ledger{histories: map[*types.Var]history{}, prepared: map[*types.Func]bool{}, callers: map[*types.Func][]*types.Func{}}
}

// isPrepared reports whether fn is prepared, or a function that leads to it is.
func (l *ledger) isPrepared(fn *types.Func) bool {
	all := []*types.Func{fn}
	for i := 0; i < len(all); i++ {
		if l.prepared[all[i]] {
			return true
		}
		for _, caller := range l.callers[all[i]] {
			if !slices.Contains(all, caller) {
				all = append(all, caller)
			}
		}
	}
	return false
}

// A history is what a package's functions store in one field.
type history struct {
	constructed bool // a new struct gets a block there
	foreign     bool // something is stored there that is not known to be a block
}

// An overwrite is a store of a new block in a field that the function has not
// emptied. Whether the field had a block is known only from the whole package.
type overwrite struct {
	analysis.Diagnostic
	field   *types.Var
	in      *types.Func
	old     origin
	oldRead bool
}

// noteFill adds to a field's history that v is stored in it, at p.
func (w *walker) noteFill(s *state, field *types.Var, p place, v value) {
	h := w.histories[field.Origin()]
	switch {
	case w.owes(s, v):
		h.constructed = h.constructed || s.objects[p.of].private
	case v.truth != zero && (!v.refers() || v.object != s.values[p].object):
		h.foreign = h.foreign || !isRecord(field.Type()) || len(s.held(v)) == 1 || slices.ContainsFunc(s.held(v)[1:], func(v value) bool { return v.truth != zero })
	}
	w.histories[field.Origin()] = h
}

// owes reports whether v is, or has in a field, a block that must be freed.
func (w *walker) owes(s *state, v value) bool {
	return slices.ContainsFunc(s.held(v), func(v value) bool { return v.refers() && s.objects[v.object].debt == owed })
}

// noteOverwrite is for a store of v in the field p, which target names.
func (w *walker) noteOverwrite(s *state, target *ast.SelectorExpr, p place, v value) {
	field, old := w.info.Selections[target].Obj().(*types.Var), s.originOf(p)
	w.noteFill(s, field, p, v)
	if w.declared() == nil || !old.valid() || w.isOwnCopy(old) || !w.owes(s, v) || s.written.covers(old) || s.void.covers(old) {
		return
	}
	for _, o := range s.objects {
		if (origins{old}).covers(o.origin) && !o.isIdle() {
			return
		}
	}
	w.overwritten = append(w.overwritten, overwrite{
		Diagnostic: w.overwriteMessage(target), field: field.Origin(), in: w.declared(), old: old,
	})
}

// notePrepared notes whether the caller may have emptied the field p, which c assigns.
func (w *walker) notePrepared(s *state, c *call, p place) {
	old, known := s.values[p]
	o, from, callee := s.objects[old.object], s.originOf(p), c.function().Origin()
	if known && (o.debt == noDebt || o.ended.happened()) || s.written.covers(from) || s.void.covers(from) || w.effects[from]&keeps != 0 {
		w.prepared[callee] = true
	} else if caller := w.declared(); caller != nil && !slices.Contains(w.callers[callee], caller) {
		w.callers[callee] = append(w.callers[callee], caller)
	}
}

var initializerName = regexp.MustCompile(`(?i)init|open|start|setup|acquire|alloc|new|make|create|build|clone|copy`)

// keepOverwrites passes on those whose old block no path through the function takes care of.
func (w *walker) keepOverwrites() {
	for _, ow := range w.overwritten {
		var fate effect
		owns := false // the new block is left to the field alone
		for o, e := range w.effects {
			if (origins{ow.old}).covers(o) || (origins{o}).covers(ow.old) && e&opens != 0 {
				fate |= e
			}
		}
		for _, x := range w.exits {
			for o, e := range x.effects {
				if (origins{ow.old}).covers(o) {
					fate |= e
				}
			}
			for out, r := range x.values {
				owns = owns || r.Debt != noDebt && (origins{ow.old}).covers(out.To)
			}
			for _, held := range x.holds {
				if slices.ContainsFunc(held, origins{ow.old}.covers) {
					fate |= keeps
				}
			}
		}
		ow.oldRead = fate == reads
		isFirst := len(w.checks) > 0 || initializerName.MatchString(ow.in.Name()) || ow.old.Input != 1
		if owns && !w.gaveUp && !w.readsFlag && !w.setsFlag && (ow.oldRead || fate == 0 && !isFirst) {
			w.overwrites = append(w.overwrites, ow)
		}
	}
}

// reportOverwrites reports those of fields that hold nothing but blocks, and that
// are known to have one: the function reads it, or a constructor puts it there.
func (c *checker) reportOverwrites() {
	for _, ow := range c.overwrites {
		if h := c.histories[ow.field]; !h.foreign && !c.isPrepared(ow.in) && (ow.oldRead || h.constructed) && ow.field.Pkg() == c.pass.Pkg {
			c.report(ow.Diagnostic)
		}
	}
}
