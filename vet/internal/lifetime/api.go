package lifetime

import (
	"go/types"
	"slices"
	"strings"

	"github.com/offheap/offheap/vet/internal/library"
)

// A rule is a contract without positions. Its effect applies to the subject: the
// first input that is not a source of memory, or failing that, the receiver.
type rule struct {
	effect effect
	result result
}

var (
	allocates      = rule{result: result{Kind: block, Shape: full, Debt: maybeOwed}}
	allocatesSlice = rule{result: result{Kind: block, Debt: maybeOwed}}
	allocatesValue = rule{result: result{Kind: typed, Debt: maybeOwed}}
	lendsValue     = rule{result: result{Kind: typed, Debt: owed}}
	makesCounted   = rule{result: result{Kind: counted, Debt: maybeOwed}}
	makesArena     = rule{result: result{Kind: arena, Debt: owed}}
	makesAccount   = rule{result: result{Kind: account, Debt: owed}}
	makesContainer = rule{result: result{Kind: container, Debt: maybeOwed}}
	movesBlock     = rule{moves, result{Kind: block, Shape: full, Debt: owed, Vital: true}}
	relocatesSlice = rule{moves | relocates, result{Kind: block, Vital: true}}
	relocatesValue = rule{moves | relocates, result{Kind: typed, Vital: true}}
	reveals        = rule{reads, result{Alias: true, Shape: within}}
	shows          = rule{reads, result{Kind: view, Shape: within}}
	changes        = rule{effect: reads | empties}
)

// rules lists the functions that do more than read their arguments.
var rules = byName(map[string]rule{
	"offheap.Heap: Alloc AllocRaw AllocAligned":   allocates,
	"offheap.Cache: Alloc AllocRaw":               allocates,
	"offheap.Allocator: Alloc AllocRaw":           allocates,
	"offheap.Account: Alloc AllocRaw AllocWait":   allocates,
	"offheap.Account: Realloc":                    movesBlock,
	"offheap.Account: Free":                       {effect: frees},
	"offheap.Heap: NewAccount":                    makesAccount,
	"offheap.Account: NewAccount":                 makesAccount,
	"offheap.Account: Close":                      {effect: closes},
	"offheap.Account: Reserve TryReserve":         {result: result{Kind: reservation, Debt: owed}},
	"offheap.Reservation: Release":                {effect: closes},
	"offheap: MakeSlice NewSlice NewString":       allocatesSlice,
	"offheap: New NewPtr":                         allocatesValue,
	"offheap: NewOwned":                           {result: result{Kind: owned, Debt: maybeOwed}},
	"offheap: NewShared NewSharedBuffer":          makesCounted,
	"offheap.Pool: Get GetPtr":                    lendsValue,
	"offheap.PoolCache: Get GetPtr":               lendsValue,
	"offheap.Heap: Realloc":                       movesBlock,
	"offheap: RelocateSlice":                      relocatesSlice,
	"offheap: Relocate":                           relocatesValue,
	"offheap.Heap: Relocate":                      relocatesSlice,
	"offheap.Ptr: Relocate":                       relocatesValue,
	"offheap.Slice: Relocate":                     relocatesSlice,
	"offheap.String: Relocate":                    relocatesSlice,
	"offheap: Delete FreeSlice":                   {effect: frees},
	"offheap.Heap: Free":                          {effect: frees},
	"offheap.Cache: Free":                         {effect: frees},
	"offheap.Allocator: Free":                     {effect: frees},
	"offheap.Pool: Put":                           {effect: frees},
	"offheap.PoolCache: Put":                      {effect: frees},
	"offheap.Ptr: Free":                           {effect: frees},
	"offheap.Slice: Free":                         {effect: frees},
	"offheap.String: Free":                        {effect: frees},
	"offheap.Heap: Contains":                      {},
	"offheap.Ptr: Get":                            {reads, result{Alias: true}},
	"offheap.Slice: Get":                          reveals,
	"offheap.Slice: Append":                       {reads, result{Alias: true, Kind: block, Debt: maybeOwed, Vital: true}},
	"offheap.Slice: Truncate":                     {reads, result{Alias: true, Vital: true}},
	"offheap.String: View":                        reveals,
	"offheap.Owned: Get":                          reveals,
	"offheap.Owned: Close":                        {effect: closes},
	"offheap.Shared: Get":                         reveals,
	"offheap.Shared: Retain":                      {effect: reads | retains},
	"offheap.Shared: Release":                     {effect: unrefs},
	"offheap.SharedBuffer: Bytes":                 reveals,
	"offheap.SharedBuffer: Retain":                {effect: reads | retains},
	"offheap.SharedBuffer: Release":               {effect: unrefs},
	"arena: New NewPool":                          makesArena,
	"arena.Pool: Get":                             makesArena,
	"arena.Pool: Put":                             {effect: frees},
	"arena.Pool: Close":                           {effect: keeps}, // it fails while an arena is out
	"arena.Arena: Alloc AllocRaw AllocAligned":    allocates,
	"arena.Arena: CopyBytes CopyString":           {reads, allocates.result},
	"arena.Arena: Free":                           {effect: frees},
	"arena.Arena: Mark":                           {result: result{Kind: mark}},
	"arena.Arena: Reset Release":                  {effect: empties},
	"arena.Arena: Close":                          {effect: closes},
	"adapt: ArenaFrom":                            {result: result{Kind: arena, Lease: forRequest}},
	"adapt.ArrowAllocator: Allocate":              {result: result{Kind: block, Debt: owed}},
	"adapt.ArrowAllocator: Reallocate":            {moves, result{Kind: block, Debt: owed, Vital: true}},
	"adapt.ArrowAllocator: Free":                  {effect: frees},
	"container: NewBuffer NewVector NewMap":       makesContainer,
	"container: NewBytesMap NewStringMap":         makesContainer,
	"container.Buffer: Bytes AvailableBuffer":     shows,
	"container.Buffer: Next Peek":                 shows,
	"container.Buffer: Write WriteByte WriteRune": changes,
	"container.Buffer: WriteString ReadFrom Grow": changes,
	"container.Buffer: Reset Shrink Truncate":     changes,
	"container.Buffer: Close":                     {effect: closes},
	"container.Vector: Slice":                     shows,
	"container.Vector: Append Push Insert Grow":   changes,
	"container.Vector: Pop Delete Resize Clear":   changes,
	"container.Vector: Close":                     {effect: closes},
	"container.Map: Close":                        {effect: closes},
	"container.BytesMap: Get":                     shows,
	"container.BytesMap: All Keys Values":         {reads, result{Kind: view, Shape: holder}},
	"container.BytesMap: Set Delete Clear":        changes,
	"container.BytesMap: Close":                   {effect: closes},
	"container.StringMap: Close":                  {effect: closes},
	"kv: New NewMap NewSortedMap NewTypedCache":   {result: result{Kind: container, Debt: owed}},
	"kv.Cache: All":                               {reads, result{Kind: view, Shape: holder, Lease: forCallback}},
	"kv.Cache: Close":                             {effect: closes},
	"kv: Key":                                     reveals,
	"kv.Map: Replace":                             {effect: consumes},
	"kv.Map: Close":                               {effect: closes},
	"kv.SortedMap: Replace":                       {effect: consumes},
	"kv.SortedMap: Close":                         {effect: closes},
	"kv.TypedCache: Close":                        {effect: closes},
})

// byName turns keys such as "arena.Pool: Get Put" into one for each function.
func byName(groups map[string]rule) map[string]rule {
	all := map[string]rule{}
	for group, r := range groups {
		prefix, names, _ := strings.Cut(group, ":")
		for name := range strings.FieldsSeq(names) {
			all[prefix+"."+name] = r
		}
	}
	return all
}

// kinds gives the kind of each type that is more than memory.
var kinds = map[string]kind{
	"offheap.Owned": owned, "offheap.Shared": counted, "offheap.SharedBuffer": counted,
	"offheap.Account": account, "offheap.Reservation": reservation,
	"arena.Arena": arena, "arena.Pool": arena, "arena.Mark": mark,
	"kv.Cache": container, "kv.Map": container, "kv.SortedMap": container, "kv.TypedCache": container,
	"container.Buffer": container, "container.Vector": container, "container.Map": container,
	"container.BytesMap": container, "container.StringMap": container,
}

// kindOf returns the kind of object that a t may refer to.
func kindOf(t types.Type) kind {
	name := library.TypeName(t)
	switch {
	case kinds[name] != noKind:
		return kinds[name]
	case isPlain(t), isError(t), isHeap(t):
		return noKind
	case isHandle(t), isSequence(t), is[*types.Pointer](t), is[*types.Interface](t), is[*types.Basic](t):
		return block
	}
	return noKind
}

func isOneOf(t types.Type, names ...string) bool { return slices.Contains(names, library.TypeName(t)) }

// isHeap reports whether t is an allocator whose blocks must each be freed.
func isHeap(t types.Type) bool { return isOneOf(t, "offheap.Heap", "offheap.Cache") || isAccount(t) }

func isAccount(t types.Type) bool { return isOneOf(t, "offheap.Account") }
func isArena(t types.Type) bool   { return isOneOf(t, "arena.Arena") }
func isHandle(t types.Type) bool  { return isOneOf(t, "offheap.Ptr", "offheap.Slice", "offheap.String") }

func isAllocator(t types.Type) bool {
	return isHeap(t) || isArena(t) || isOneOf(t, "offheap.Allocator")
}

// counters are the methods that touch no memory, and are safe on what has ended.
var counters = []string{"Len", "Cap", "IsNil", "Available", "Used", "Remaining", "Peak", "Stats", "Size"}

// libraryContract returns the contract of one of the library's functions, or nil
// if it has none but what its body shows.
func libraryContract(fn *types.Func) *contract {
	sig := fn.Signature()
	r, ok := rules[library.Name(fn)]
	if !ok {
		return methodContract(fn)
	}
	in := inputs(sig)
	c := &contract{Params: argumentEffects(in), Result: r.result}
	subject := subjectOf(fn, in)
	if r.effect != 0 || r.result == (result{}) {
		c.Params[subject] = r.effect
	}

	switch allocator := slices.IndexFunc(in, func(v *types.Var) bool { return isAllocator(v.Type()) }); {
	case r.result.Alias, r.result.Kind == view:
		c.Result.From = first
	case r.result.Debt == maybeOwed, r.result.Kind == mark:
		c.Result.From.Input = 1 + allocator
	}
	return c
}

// subjectOf returns the index of the input that a rule's effect applies to.
func subjectOf(fn *types.Func, in []*types.Var) int {
	if fn.Name() == "Close" {
		return 0
	}
	if strings.HasPrefix(fn.Name(), "Put") || fn.Name() == "Replace" {
		return 1
	}
	return max(0, slices.IndexFunc(in, func(v *types.Var) bool {
		return !isAllocator(v.Type()) && !isPlain(v.Type()) && !isOneOf(v.Type(), "adapt.ArrowAllocator")
	}))
}

// argumentEffects says what the library does with its arguments by default. It
// copies slices and strings, but may return dst, and may store each of the variadic
// values or anything else, such as a handle.
func argumentEffects(in []*types.Var) []effect {
	effects := make([]effect, len(in))
	for i, v := range in {
		effects[i] = unknowable
		if isSequence(v.Type()) && v.Name() != "values" && v.Name() != "dst" || isAllocator(v.Type()) || kinds[library.TypeName(v.Type())] != noKind {
			effects[i] = reads
		}
	}
	return effects
}

// methodContract covers the methods of handles, arenas and containers that have no rule.
func methodContract(fn *types.Func) *contract {
	sig := fn.Signature()
	if library.Name(fn) == "" || sig.Recv() == nil {
		return nil
	}
	if t := sig.Recv().Type(); !isHandle(t) && kinds[library.TypeName(t)] == noKind {
		return nil
	}
	c := &contract{Params: argumentEffects(inputs(sig))}
	for i, v := range inputs(sig) {
		if library.Package(fn.Pkg()) == "kv" && isTypeParam(v.Type()) && fn.Name() != "GetOrLoad" {
			c.Params[i] = reads // it copies keys and values, with all that they refer to
		}
	}
	switch {
	case slices.Contains(counters, fn.Name()), isAccount(sig.Recv().Type()) && fn.Name() == "String":
		c.Params[0] = 0
	case returnsOnly(sig, isCopy):
		c.Params[0] = reads
	case slices.Contains([]string{"All", "Backward", "Keys", "Values"}, fn.Name()):
		c.Params[0], c.Result = reads, result{Alias: true, From: first, Shape: holder}
	default:
		c.Params[0] = unknowable
	}
	return c
}

// isCopy reports whether a method that returns a t, and has no rule, gives away
// nothing of its receiver.
func isCopy(t types.Type) bool { return isPlain(t) || isSequence(t) || isTypeParam(t) }
