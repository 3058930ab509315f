package lifetime

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"strings"

	"golang.org/x/tools/go/analysis"
)

// A loss is how the last reference to an object went.
type loss struct {
	pos    token.Pos
	format string // takes the line
}

const (
	atReturn    = "before the return at line %d"
	atEnd       = "before the function ends at line %d"
	atJump      = "before the jump at line %d"
	outOfScope  = "before it goes out of scope at line %d"
	overwritten = "before the last reference to it is lost at line %d"
)

// wording names each kind of object, and what releases it.
var wording = map[kind]struct{ noun, done, verb string }{
	block:       {"block", "freed", "free"},
	typed:       {"object", "freed", "free"},
	owned:       {"object", "closed", "close"},
	counted:     {"object", "released", "release"},
	arena:       {"arena", "closed", "close"},
	account:     {"account", "closed", "close"},
	reservation: {"reservation", "released", "release"},
	container:   {"container", "closed", "close"},
}

func (w *walker) line(pos token.Pos) int { return w.pass.Fset.Position(pos).Line }

// when words an event, as in "Free at line 7".
func (w *walker) when(e event) string { return fmt.Sprintf("%s at line %d", e.name, w.line(e.pos)) }

func (w *walker) suspectLeak(s *state, i id, o object, why loss) {
	if o.debt == noDebt || o.ended.happened() || o.name == "" && w.expectsPanic {
		return
	}
	words := wording[o.kind]
	if strings.Contains(o.born.name, "Get") {
		words.done, words.verb = "put back", "return"
	}
	subject := strings.TrimSpace("the "+words.noun+" "+o.name) + " from " + o.born.name
	category, message := "leak", fmt.Sprintf("%s is not %s %s; %s it first, or defer that",
		subject, words.done, fmt.Sprintf(why.format, w.line(why.pos)), words.verb)
	switch {
	case o.kind == dropped:
		category, message = "dropped", fmt.Sprintf("the result of %s is dropped, but it replaces %s; assign it, and use it from here on", o.born.name, o.name)
	case o.spared.happened():
		message = fmt.Sprintf("%s is still live if %s fails, and is not %s then; keep it until the error is checked, and %s it",
			subject, w.when(o.spared), words.done, words.verb)
	}

	known := len(w.suspects)
	leak := w.witness(o.born.pos, !o.doubted, category, message)
	leak.unproven = leak.unproven || len(w.suspects) > known
	if o.debt == maybeOwed {
		leak.ifFreed = i.pos
	}
	s.leaks = append(s.leaks, leak)
}

func (w *walker) suspectUse(e ast.Expr, o object) {
	name := types.ExprString(e)
	message := fmt.Sprintf("%s is used after %s; %s", name, w.when(o.ended), remedy(o))
	if o.kind == view {
		message = fmt.Sprintf("%s is a view from %s, and is used after %s; copy it first, or get it again", name, w.when(o.born), w.when(o.ended))
	}
	w.witness(e.Pos(), !o.doubted, "use", message)
}

func remedy(o object) string {
	switch by := o.ended.name; {
	case strings.HasSuffix(by, "Realloc"), strings.HasSuffix(by, "Reallocate"), strings.Contains(by, "Relocate"):
		return "use that call's result instead"
	case o.kind == arena || o.kind == container || o.kind == account || o.kind == reservation:
		return "move that call after the last use"
	}
	return "copy what is needed first, or move that call after the last use"
}

// suspectReturn is for a function whose ith result is o, or holds it, when o has ended.
func (w *walker) suspectReturn(at ast.Node, i int, o object, holds bool) {
	pos, name := at.Pos(), cmp.Or(w.sig.Results().At(i).Name(), o.name, "the result")
	if stmt, ok := at.(*ast.ReturnStmt); ok && len(stmt.Results) == w.sig.Results().Len() {
		pos, name = stmt.Results[i].Pos(), types.ExprString(stmt.Results[i])
	}
	what := "is"
	if holds {
		what = "holds memory that is"
	}
	w.witness(pos, !o.doubted, "use", fmt.Sprintf("%s is returned, but %s not valid after %s; return a copy, or leave the release to the caller", name, what, w.when(o.ended)))
}

func (w *walker) suspectSecondFree(e ast.Expr, o object, by event) {
	w.witness(e.Pos(), !o.doubted, "double-free", fmt.Sprintf("%s is freed twice, by %s and then by %s; remove one, or make them exclude each other",
		types.ExprString(e), w.when(o.ended), w.when(by)))
}

// suspectBadFree is never sure: a program may well know which paths have a block.
func (w *walker) suspectBadFree(e ast.Expr, v value, by event) {
	cause := fmt.Sprintf("%s at line %d", types.ExprString(v.cause), w.line(v.cause.Pos()))
	var problem string
	switch v.shape {
	case interior:
		problem = "starts inside its block, as cut by " + cause + "; keep the original slice, and pass that"
	case outgrown:
		problem = "is the copy that " + cause + " made on the Go heap; pass the original slice, and grow it with Realloc"
	default:
		problem = "is on the Go heap, from " + cause + "; leave it to the collector, or allocate it off heap"
	}
	w.witness(e.Pos(), false, "bad-free", fmt.Sprintf("%s is given %s, which %s", by.name, types.ExprString(e), problem))
}

func (w *walker) suspectWrongOwner(e ast.Expr, o object, by event) {
	w.witness(e.Pos(), !o.doubted, "bad-free", fmt.Sprintf("%s is given %s, which came from another allocator, by %s; use the heap or account that it came from",
		by.name, types.ExprString(e), w.when(o.born)))
}

// suspectExposure is for memory that outlives its lease, or the call that ends it.
func (w *walker) suspectExposure(o object, ended event) {
	what, until := "arena memory", ""
	switch o.lease {
	case forCallback:
		what, until = "a view", "the callback returns"
		if _, ok := o.scope.(*ast.RangeStmt); ok {
			until = "the loop's body ends"
		}
	case forRequest:
		what, until = "request-arena memory", "the handler returns"
	default:
		if until = w.when(ended); !o.inArena {
			what = "off-heap memory"
		}
	}
	if o.born.happened() {
		what += " from " + w.when(o.born)
	}
	fix := "use a copy"
	if strings.HasSuffix(o.exposed.name, "goroutine") {
		fix = "give it a copy, or wait for it"
	}
	w.witness(o.exposed.pos, !o.doubted, "escape", fmt.Sprintf("%s, %s, %s but is valid only until %s; %s",
		cmp.Or(strings.TrimPrefix(o.name, "in "), "this"), what, o.exposed.name, until, fix))
}

func (w *walker) suspectOverflow(e *ast.CallExpr, o object) {
	w.witness(e.Pos(), !o.doubted, "overflow", fmt.Sprintf("%s has length %d, but %s gave only %d bytes; allocate more, or shorten it",
		types.ExprString(e), w.constantInt(e.Args[1]), w.when(o.born), o.size))
}

// suspectMixedFree is for what a wrapper may have taken from the Go heap.
func (w *walker) suspectMixedFree(e ast.Expr, o object, by event) {
	w.witness(e.Pos(), false, "bad-free", fmt.Sprintf("%s is given %s, which %s takes from the Go heap on some paths; free it only if it is a block",
		by.name, types.ExprString(e), w.when(o.born)))
}

func (w *walker) suspectStaleMark(e ast.Expr, o object, by event) {
	w.witness(e.Pos(), !o.doubted, "double-free", fmt.Sprintf("%s is given %s, which is stale after %s; take a new mark for each release",
		by.name, types.ExprString(e), w.when(o.ended)))
}

func (w *walker) suspectFinalizer(e ast.Expr, o object, by event) {
	w.witness(e.Pos(), !o.doubted, "finalizer", fmt.Sprintf("%s is given %s, which is off heap, from %s, and that ends the program; give it a Go value that holds the block",
		by.name, types.ExprString(e), w.when(o.born)))
}

func (w *walker) overwriteMessage(target ast.Expr) analysis.Diagnostic {
	return analysis.Diagnostic{Pos: target.Pos(), Category: "leak",
		Message: types.ExprString(target) + " gets a new block, but the one that it holds is not freed; free that first"}
}

// staleMessage is for the block o, which is still in the field that it came from when the function leaves.
func (w *walker) staleMessage(o object, field origin, at ast.Node) analysis.Diagnostic {
	name := inputs(w.sig)[field.Input-1].Name() + strings.ReplaceAll(field.Path, "/", "")
	return analysis.Diagnostic{Pos: o.ended.pos, Category: "escape", Message: fmt.Sprintf(
		"%s frees the block in %s, which still holds it on a path that returns at line %d; free it only once it is replaced, or set the field to nil",
		o.ended.name, name, w.line(at.End()-1))}
}
