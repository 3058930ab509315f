package debug

import (
	"fmt"
	"log/slog"
	"runtime"
	"strings"
)

// A Stack is a call stack, in the form that [runtime.Callers] gives. It starts at
// the user's frame: the innermost one outside this library. It is empty if it was
// not recorded.
type Stack []uintptr

// Frames returns the stack's frames, innermost first.
func (s Stack) Frames() []runtime.Frame {
	var all []runtime.Frame
	frames := runtime.CallersFrames(s)
	for more := len(s) > 0; more; {
		var f runtime.Frame
		if f, more = frames.Next(); f.Function != "runtime.goexit" && f.Function != "runtime.main" {
			all = append(all, f)
		}
	}
	return all
}

// String returns two lines for each frame, as in a panic's traceback.
func (s Stack) String() string { return strings.TrimPrefix(s.indented(""), "\n") }

// LogValue makes [log/slog] log one line for each frame. The numbers that a Stack
// holds mean nothing outside its process.
func (s Stack) LogValue() slog.Value { return slog.AnyValue(s.lines()) }

// indented starts each line with a newline and the indent.
func (s Stack) indented(indent string) string {
	var b strings.Builder
	for _, f := range s.Frames() {
		fmt.Fprintf(&b, "\n%s%s\n%s    %s:%d", indent, f.Function, indent, f.File, f.Line)
	}
	return b.String()
}

// lines returns one line for each frame.
func (s Stack) lines() []string {
	var lines []string
	for _, f := range s.Frames() {
		lines = append(lines, fmt.Sprintf("%s %s:%d", f.Function, f.File, f.Line))
	}
	return lines
}

// A Site counts the live blocks that were allocated from one stack. At Sampled its
// figures are estimates, scaled up from the samples.
type Site struct {
	Stack         Stack
	Blocks, Bytes int64
}
