package lifetime

import (
	"go/types"
	"maps"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/tools/go/packages"

	"github.com/offheap/offheap/vet/internal/library"
)

func TestEveryRuleNamesPartOfTheLibrary(t *testing.T) {
	pkgs, err := packages.Load(&packages.Config{Mode: packages.NeedTypes | packages.NeedName, Dir: "../../.."},
		".", "./adapt", "./arena", "./container", "./kv")
	require.NoError(t, err)
	require.Zero(t, packages.PrintErrors(pkgs))

	unmatchedRules, unmatchedKinds := maps.Clone(rules), maps.Clone(kinds)
	for _, pkg := range pkgs {
		for _, name := range pkg.Types.Scope().Names() {
			obj := pkg.Types.Scope().Lookup(name)
			delete(unmatchedRules, library.Name(obj))
			delete(unmatchedKinds, library.Name(obj))
			for _, t := range []types.Type{obj.Type(), types.NewPointer(obj.Type())} {
				for method := range types.NewMethodSet(t).Methods() {
					delete(unmatchedRules, library.Name(method.Obj()))
				}
			}
		}
	}
	require.Empty(t, unmatchedRules)
	require.Empty(t, unmatchedKinds)
}
