package lifetime

import (
	"cmp"
	"slices"
	"strings"
)

// maxDepth is how many pointers are followed from an argument or a result.
const maxDepth = 3

// An origin names something that the caller passed, as it was when the call began.
//
// Its path has a slash for each struct that is entered, and then the fields within
// that struct. If c and c.in are pointers, c.in.head.buf is "/.in/.head.buf".
type origin struct {
	Input int // 1 + the index of the parameter, the receiver first
	Path  string
}

func (o origin) valid() bool { return o.Input > 0 }

// isArgument reports whether o is a parameter itself, and not a field of one.
func (o origin) isArgument() bool { return o.valid() && o.Path == "" }

// field returns the origin of the given fields of the struct that o is or points to.
func (o origin) field(fields string) origin {
	if !o.valid() {
		return origin{}
	}
	return origin{o.Input, o.Path + "/" + fields}
}

func (o origin) compare(p origin) int {
	return cmp.Or(cmp.Compare(o.Input, p.Input), cmp.Compare(o.Path, p.Path))
}

func depth(path string) int { return strings.Count(path, "/") }

// isPrefix reports whether path is whole, or a part of it.
func isPrefix(whole, path string) bool {
	rest, ok := strings.CutPrefix(path, whole)
	return ok && (rest == "" || rest[0] == '.' || rest[0] == '/')
}

// lastField returns the name that path ends in.
func lastField(path string) string { return path[strings.LastIndexAny(path, "./")+1:] }

// origins is a set, which covers the fields of its members too. States share
// them, so none is changed in place.
type origins []origin

func (set origins) covers(o origin) bool {
	return slices.ContainsFunc(set, func(p origin) bool { return p.Input == o.Input && isPrefix(p.Path, o.Path) })
}

func (set origins) with(more ...origin) origins {
	for _, o := range more {
		if o.valid() && !slices.Contains(set, o) {
			set = append(slices.Clip(set), o)
		}
	}
	return set
}

// common returns what both sets cover.
func (set origins) common(other origins) (both origins) {
	for _, o := range slices.Concat(set, other) {
		if set.covers(o) && other.covers(o) {
			both = both.with(o)
		}
	}
	return both
}
