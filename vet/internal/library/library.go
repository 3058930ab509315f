// Package library recognizes offheap's packages, types and functions.
package library

import (
	"go/types"
	"path"
	"reflect"

	"golang.org/x/tools/go/analysis"
)

const module = "github.com/offheap/offheap"

// Package returns the name of pkg if it is offheap or lies right below it, and
// otherwise "".
func Package(pkg *types.Package) string {
	if pkg != nil && (pkg.Path() == module || pkg.Path() == module+"/"+pkg.Name()) {
		return path.Base(pkg.Path())
	}
	return ""
}

// TypeName returns a name such as "arena.Pool" if t is one of the library's
// exported types or points to one, and otherwise "".
func TypeName(t types.Type) string {
	if p, ok := types.Unalias(t).(*types.Pointer); ok {
		t = p.Elem()
	}
	if named, ok := types.Unalias(t).(*types.Named); ok {
		return Name(named.Obj())
	}
	return ""
}

// Name returns a name such as "offheap.New" or "arena.Pool.Get" if the library
// exports obj, and otherwise "".
func Name(obj types.Object) string {
	prefix := Package(obj.Pkg())
	if fn, ok := obj.(*types.Func); ok && fn.Signature().Recv() != nil {
		prefix = TypeName(fn.Signature().Recv().Type())
	}
	if prefix == "" || !obj.Exported() {
		return ""
	}
	return prefix + "." + obj.Name()
}

// Reach finds whether a package imports offheap, at any remove. The checks skip
// all others, which are most of a program.
var Reach = &analysis.Analyzer{
	Name:       "offheapreach",
	Doc:        "find the packages that depend on offheap",
	FactTypes:  []analysis.Fact{new(reaches)},
	ResultType: reflect.TypeFor[bool](),
	Run: func(pass *analysis.Pass) (any, error) {
		found := pass.Pkg.Path() == module
		for _, imported := range pass.Pkg.Imports() {
			found = found || pass.ImportPackageFact(imported, new(reaches))
		}
		if found {
			pass.ExportPackageFact(new(reaches))
		}
		return found, nil
	},
}

type reaches struct{}

func (*reaches) AFact() {}
