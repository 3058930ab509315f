// Package encode encodes the values that handles refer to.
package encode

import (
	"bytes"
	"encoding/json"
	"errors"
	"runtime"
	"sync/atomic"
)

// Handles nest too deep once both of these are passed. A level takes about ten frames.
const (
	maxActive = 256
	maxFrames = 2048
)

// active counts the calls of JSON under way. It is cheaper to read than the
// stack's depth, but is shared by all goroutines.
var active atomic.Int32

var errTooDeep = errors.New(`offheap: cannot encode handles that form a cycle, or nest too deep; tag links that lead back with json:"-"`)

// JSON returns the encoding of v, for a handle's MarshalJSON to return.
//
// Package json finds a cycle of pointers, but starts afresh in each MarshalJSON,
// and nothing can be passed from one such call to the next. What they do share is
// the call stack, so its depth is what ends a cycle.
func JSON(v any) ([]byte, error) {
	defer active.Add(-1)
	if active.Add(1) > maxActive && runtime.Callers(maxFrames, make([]uintptr, 1)) > 0 {
		return nil, errTooDeep
	}
	var out bytes.Buffer
	e := json.NewEncoder(&out)
	e.SetEscapeHTML(false) // the outermost encoder escapes, if it was asked to
	switch err := e.Encode(v); {
	case errors.Is(err, errTooDeep):
		return nil, errTooDeep // not wrapped once for each level
	case err != nil:
		return nil, err
	}
	return bytes.TrimSuffix(out.Bytes(), []byte("\n")), nil
}
