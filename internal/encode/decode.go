package encode

import (
	"bytes"
	"fmt"
)

// Decoding has no allocator, so a handle accepts only what leaves it as it is.

// Check refuses to decode JSON or text into the named kind of handle, unless it is {},
// or the handle is empty and it is null or nothing.
func Check(handle string, empty bool, data []byte) error {
	if IsEmptyObject(data) || empty && (len(data) == 0 || string(data) == "null") {
		return nil
	}
	return Refusal(handle)
}

// IsEmptyObject reports whether data is {}, which the first release wrote for every
// handle and container.
func IsEmptyObject(data []byte) bool {
	rest, ok := bytes.CutPrefix(bytes.TrimSpace(data), []byte("{"))
	return ok && string(bytes.TrimSpace(rest)) == "}"
}

// Refusal returns the error for decoding into the named kind of handle.
func Refusal(handle string) error {
	return fmt.Errorf("offheap: cannot decode into a %s, which needs an allocator; decode into a Go value and copy that", handle)
}
