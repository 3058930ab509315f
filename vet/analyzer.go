// Package vet finds misuse of offheap before a program runs. Its command is
// [github.com/offheap/offheap/vet/cmd/offheapvet].
package vet

import (
	"cmp"
	"slices"

	"golang.org/x/tools/go/analysis"

	"github.com/offheap/offheap/vet/internal/lent"
	"github.com/offheap/offheap/vet/internal/lifetime"
	"github.com/offheap/offheap/vet/internal/pointers"
)

// Analyzer is offheapvet, for drivers such as golangci-lint and multichecker.
var Analyzer = &analysis.Analyzer{
	Name: "offheapvet",
	Doc: `report misuse of offheap's memory

It reports memory that is not released on some path, is freed twice, or is used
after its release, also where a struct owns it; memory that is stored or shared
and then freed; a view that outlives what it shows; a string, slice or pointer
that is kept from a value that View lent; a free of what no allocator gave; a
dropped result of Append, Realloc or Relocate; a finalizer on a block; a type
argument that holds Go pointers; and an unsafe.Slice longer than its block.

The comment "//offheapvet:ignore reason" silences the line that it ends, or
the next if it stands alone.`,
	URL:      "https://github.com/offheap/offheap/blob/main/docs/vet.md",
	Requires: checks,
	Run:      run,
}

// checks return their findings as a []analysis.Diagnostic.
var checks = []*analysis.Analyzer{lifetime.Analyzer, lent.Analyzer, pointers.Analyzer}

func run(pass *analysis.Pass) (any, error) {
	var found []analysis.Diagnostic
	for _, check := range checks {
		found = append(found, pass.ResultOf[check].([]analysis.Diagnostic)...)
	}
	if len(found) == 0 {
		return nil, nil
	}
	slices.SortStableFunc(found, func(a, b analysis.Diagnostic) int { return cmp.Compare(a.Pos, b.Pos) })
	silenced := silencedLines(pass.Fset, pass.Files)
	found = slices.CompactFunc(found, func(a, b analysis.Diagnostic) bool {
		return a.Message == b.Message && lineOf(pass.Fset, a.Pos) == lineOf(pass.Fset, b.Pos)
	})
	for _, d := range found {
		if !silenced[lineOf(pass.Fset, d.Pos)] {
			pass.Report(d)
		}
	}
	return nil, nil
}
