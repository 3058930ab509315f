package lifetime

import (
	"go/types"
	"regexp"
	"slices"
	"strings"
)

var releaserName = regexp.MustCompile(`(?i)^(?:close|release|free|put|destroy|dispose|discard|drop|recycle|dealloc(?:ate)?|return|unref|decref)` +
	`(?:buf|buffer|block|bytes|slice|mem|memory|value|data|locked)?(.*)$`)

// effectOfRelease returns the effect of a function that releases o on only some of
// its paths. If it is named for releasing, the other paths are taken to be those
// with nothing to do: the block is empty, on the Go heap, or gone already.
func (w *walker) effectOfRelease(o origin, ever effect) effect {
	fn, in := w.declared(), inputs(w.sig)
	// An argument may decide whether the receiver's block goes, as in Discard(n) or Close(direction).
	inReceiver := in[o.Input-1] == w.sig.Recv() && o.Path != ""
	decides := func(v *types.Var) bool {
		return isBool(v.Type()) || inReceiver && (isPlain(v.Type()) || isSequence(v.Type()))
	}
	if fn == nil || w.raises || slices.ContainsFunc(in, decides) || !returnsOnly(w.sig, isError) {
		return keeps
	}
	switch name := releaserName.FindStringSubmatch(fn.Name()); {
	case name == nil, !strings.HasSuffix(strings.ToLower(in[o.Input-1].Type().String()), strings.ToLower(name[1])):
		return keeps
	case w.lowers == aCounter, ever&unrefs != 0:
		return unrefs
	case w.lowers == aNumber, w.checksCountdown(in[o.Input-1].Type()):
		return keeps
	case w.readsFlag:
		return frees | lenient | optional
	}
	return frees | lenient | ever&optional
}
