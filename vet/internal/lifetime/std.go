package lifetime

import (
	"go/types"
	"slices"
	"strings"
)

// borrowers are the packages whose functions keep no argument, unless a result
// can hold it or their name starts with Set. An entry covers those below it.
var borrowers = []string{
	"bytes", "crypto", "encoding", "fmt", "hash", "io", "log", "math", "os", "runtime", "slices",
	"sort", "strconv", "strings", "testing", "unicode", "github.com/stretchr/testify",
}

// copiers are the functions and methods of the borrowers whose results are copies.
var copiers = []string{
	"Clone", "Sprint", "Sprintf", "Sprintln", "EncodeToString", "Marshal", "MarshalIndent", "Quote", "ReadAll", "Sum256", "Sum",
}

// isStandard reports whether pkg is one of the standard packages that programs use most.
func isStandard(pkg *types.Package) bool {
	return isIn(pkg, borrowers...) || isIn(pkg, "bufio", "context", "errors", "net", "path", "regexp", "sync", "time")
}

// staysInStandardLibrary reports whether fn can run none of the program's code, and waits for none.
func staysInStandardLibrary(fn *types.Func) bool {
	return isIn(fn.Pkg(), "bytes", "strings", "strconv", "errors", "fmt", "log", "math", "sync", "time") &&
		fn.Name() != "Wait" && fn.Name() != "Sleep" && !types.IsInterface(receiverOf(fn)) &&
		!slices.ContainsFunc(inputs(fn.Signature()), func(v *types.Var) bool { return is[*types.Signature](v.Type()) })
}

func isIn(pkg *types.Package, trees ...string) bool {
	return pkg != nil && slices.ContainsFunc(trees, func(tree string) bool {
		return pkg.Path() == tree || strings.HasPrefix(pkg.Path(), tree+"/")
	})
}

// standardContract returns the contract of a well-known function, or nil.
func standardContract(fn *types.Func) *contract {
	sig, name := fn.Signature(), fn.Name()
	isMethod := sig.Recv() != nil
	if c := aliasContract(fn); c != nil {
		return c
	}
	c := uniform(sig, reads)
	switch {
	case slices.Contains([]string{"runtime.SetFinalizer", "runtime.AddCleanup", "weak.Make"}, fn.Origin().FullName()):
		c = uniform(sig, keeps|opens)
		c.Params[0] |= finalizes
	case isSyncMethod(fn, "Lock", "Unlock", "RLock", "RUnlock", "TryLock", "Add", "Done", "Load"):
	case isIn(fn.Pkg(), "sync/atomic") && len(c.Params) > 0 && !slices.ContainsFunc(inputs(sig)[1:], func(v *types.Var) bool { return !isPlain(v.Type()) }):
	case isMethod && isIO(fn), isMethod && isIn(fn.Pkg(), "encoding/binary", "testing") && returnsOnly(sig, isPlain):
		c.Params[0] = unknowable
	case isIn(fn.Pkg(), "github.com/stretchr/testify/require") && strings.HasPrefix(name, "NoError"):
		c.Params[1] = needsNil
	case isIn(fn.Pkg(), "github.com/stretchr/testify") && len(c.Params) > 1 && strings.HasPrefix(strings.TrimPrefix(name, "Equal"), "Error"):
		c.Params[1] = needsError
	case isIn(fn.Pkg(), "github.com/stretchr/testify") && (strings.HasSuffix(name, "Same") || strings.HasSuffix(name, "Nil") || name == "Len"):
		clear(c.Params)
	case isIn(fn.Pkg(), "errors") && (name == "Is" || name == "As"), isIn(fn.Pkg(), "runtime") && name == "KeepAlive":
		clear(c.Params)
	case isMethod, !isIn(fn.Pkg(), borrowers...), strings.HasPrefix(name, "Set"):
		return nil
	case !returnsOnly(sig, isPlain) && !slices.Contains(copiers, name):
		return nil
	}
	return c
}

// isIO reports whether fn is a method of io.Reader, io.Writer or their kin, which
// must not keep their argument.
func isIO(fn *types.Func) bool {
	sig := fn.Signature()
	return slices.Contains([]string{"Read", "ReadAt", "Write", "WriteAt"}, fn.Name()) && canFail(sig) && returnsOnly(sig, isPlain) &&
		(sig.Params().Len() > 0 && is[*types.Slice](sig.Params().At(0).Type()) && sig.Results().Len() == 2 ||
			strings.HasPrefix(fn.Name(), "Read") && sig.Params().Len() == 3 && isBytes(sig.Params().At(1).Type()))
}

// stops reports whether fn is named like one that does not return. That is all there
// is to go by for a method of an interface, such as testing.TB or a logger.
func stops(fn *types.Func) bool {
	name := fn.Name()
	return strings.HasPrefix(name, "Fatal") || strings.HasPrefix(name, "FailNow") ||
		slices.Contains([]string{"Panic", "Panicf", "Panicln"}, name) ||
		isIn(fn.Pkg(), "testing") && strings.HasPrefix(name, "Skip") && name != "Skipped" ||
		isIn(fn.Pkg(), "github.com/stretchr/testify/require") && strings.HasPrefix(name, "Fail")
}

// failsTest reports whether fn marks a test as failed, after which a leak is no news.
func failsTest(fn *types.Func) bool {
	return isIn(fn.Pkg(), "testing") && slices.Contains([]string{"Error", "Errorf", "Fail"}, fn.Name())
}

// makesError reports whether fn never returns nil.
func makesError(fn *types.Func) bool {
	return fn.FullName() == "errors.New" || fn.FullName() == "fmt.Errorf"
}

// isSyncMethod reports whether callee is one of the named methods of a sync.Map or an atomic type.
func isSyncMethod(callee types.Object, names ...string) bool {
	fn, ok := callee.(*types.Func)
	return ok && fn.Signature().Recv() != nil && isIn(fn.Pkg(), "sync") && slices.Contains(names, fn.Name())
}
