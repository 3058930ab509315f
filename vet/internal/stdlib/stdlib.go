// Package stdlib knows which functions of bytes, strings and slices return memory of their first argument.
package stdlib

import (
	"slices"
	"strings"
)

var (
	cutters = strings.Fields(`Trim TrimSpace TrimLeft TrimRight TrimPrefix TrimSuffix TrimFunc TrimLeftFunc
		TrimRightFunc Cut CutPrefix CutSuffix Clip Compact CompactFunc Delete DeleteFunc`)
	splitters = strings.Fields(`Split SplitN SplitAfter SplitAfterN SplitSeq SplitAfterSeq Fields FieldsFunc
		FieldsSeq FieldsFuncSeq Lines`)
)

// Cuts reports whether the function of that name can return its first argument, or a part of it.
func Cuts(name string) bool { return slices.Contains(cutters, name) }

// Splits reports whether the function of that name returns a list of parts of its first argument.
func Splits(name string) bool { return slices.Contains(splitters, name) }
