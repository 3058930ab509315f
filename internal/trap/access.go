package trap

import "fmt"

// A Misuse is a way in which an access can miss its block.
type Misuse int

// The misuses.
const (
	UseAfterFree Misuse = iota
	Underflow
	Overflow
)

// Describe words a bad access, such as "a write", at an offset from the first byte
// of the named block.
func Describe(access string, offset int, block string, freed bool) (Misuse, string) {
	what := fmt.Sprintf("%s at offset %d of %s", access, offset, block)
	switch {
	case freed:
		return UseAfterFree, what + " came after it was freed; a slice, string or pointer probably outlived it"
	case offset < 0:
		return Underflow, what + " is before its start; check unsafe code, and C code, that uses it or the block before it"
	default:
		return Overflow, what + " is past its end; check the lengths in unsafe code, and C code, that uses it"
	}
}
