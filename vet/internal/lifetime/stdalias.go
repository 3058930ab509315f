package lifetime

import (
	"go/types"
	"slices"
	"strings"

	"github.com/offheap/offheap/vet/internal/stdlib"
)

// wrappers are the functions whose result goes on reading their first argument.
var wrappers = strings.Fields(`bufio.NewReader bufio.NewReaderSize bufio.NewScanner io.NopCloser io.LimitReader
	io.NewSectionReader io.TeeReader encoding/json.NewDecoder encoding/gob.NewDecoder encoding/xml.NewDecoder encoding/csv.NewReader`)

// aliasContract returns the contract of a function whose result refers to an argument, or nil.
func aliasContract(fn *types.Func) *contract {
	sig, name := fn.Signature(), fn.Name()
	in, c := inputs(sig), uniform(sig, reads)
	part := result{Alias: true, From: first, Shape: within}
	isText := sig.Recv() == nil && isIn(fn.Pkg(), "bytes", "strings", "slices")
	switch receiver := receiverOf(fn).String(); {
	case isText && (stdlib.Cuts(name) || name == "NewReader" || name == "NewBuffer"),
		receiver == "*bytes.Buffer" && (name == "Bytes" || name == "Next"):
		if c.Result = part; name == "Cut" {
			c.Stores = []store{{At: outlet{Result: 1}, Value: part}}
		}
	case isText && (stdlib.Splits(name) || name == "Chunk"):
		c.Result = result{Alias: true, From: first, Shape: pieces}
	case slices.Contains(wrappers, fn.FullName()):
		c.Params, c.Result = uniform(sig, keeps|opens).Params, part
	case fn.FullName() == "net/http.NewRequest", fn.FullName() == "net/http.NewRequestWithContext":
		part.From.Input = len(in) // the body
		c.Params, c.Result = uniform(sig, keeps|opens).Params, part
	case receiver == "*regexp.Regexp" && strings.HasPrefix(name, "Find") && !strings.Contains(name, "Index") && !strings.Contains(name, "All"):
		if c.Result = (result{Alias: true, From: origin{Input: 2}, Shape: within}); strings.HasSuffix(name, "Submatch") {
			c.Result.Shape = pieces
		}
	case (receiver == "*bytes.Reader" || receiver == "*strings.Reader" || receiver == "*bytes.Buffer") && slices.Contains([]string{"Len", "Size", "Cap", "Reset"}, name):
		c.Params = uniform(sig, keeps).Params
	case isStandard(fn.Pkg()) && strings.HasPrefix(name, "Append") && sig.Results().Len() > 0 && isBytes(sig.Results().At(0).Type()):
		i := slices.IndexFunc(in, func(v *types.Var) bool { return v != sig.Recv() && isBytes(v.Type()) })
		if i < 0 {
			return nil
		}
		c.Result = result{Alias: true, Appends: true, From: origin{Input: 1 + i}}
	default:
		return nil
	}
	return c
}

// readsNoInput reports whether callee is a method of a standard reader, scanner or
// decoder that leaves its input alone.
func readsNoInput(callee types.Object) bool {
	fn, ok := callee.(*types.Func)
	return ok && fn.Signature().Recv() != nil && isIn(fn.Pkg(), "bufio", "encoding", "io") &&
		slices.Contains([]string{"Err", "Close", "Reset", "Size", "Buffered", "InputOffset", "InputPos", "FieldPos"}, fn.Name())
}

// isRetarget reports whether callee gives a reader other bytes to read.
func isRetarget(callee types.Object) bool {
	fn, ok := callee.(*types.Func)
	return ok && fn.Name() == "Reset" && strings.HasSuffix(receiverOf(fn).String(), ".Reader") && isStandard(fn.Pkg())
}
