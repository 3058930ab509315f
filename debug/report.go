package debug

import (
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"time"

	"github.com/offheap/offheap/internal/errs"
)

// maxSitesShown bounds the text of a leak report.
const maxSitesShown = 10

// A Report describes one misuse of memory. At every level, an error for a misuse is
// a *Report, which you can get with [errors.As].
type Report struct {
	Kind   Kind
	Time   time.Time // when it was found
	Addr   uintptr   // the block's first byte, or the address that was passed
	ID     uint64    // the block's id, if known
	Size   int       // the block's requested size, if known
	Detail string    // what happened and the likely cause; never block contents

	// Offset is the distance from Addr to the first damaged byte, to the access
	// that faulted, or to the start of an interior slice that was freed.
	Offset int
	// Dump is a copy of up to 32 damaged bytes, from Offset on. The program wrote
	// them, so they may be confidential.
	Dump []byte

	// Allocated and Freed are known for the blocks that a debug level tracks.
	// Detected is empty if the heap found the misuse in the background.
	Allocated, Freed, Detected Stack

	// Sites groups the blocks of a Leak by call site, largest first. It is empty
	// at Off.
	Sites []Site
}

// Error returns the whole report: the summary, the dump and the stacks.
func (r *Report) Error() string {
	var b strings.Builder
	b.WriteString(r.Summary())
	if len(r.Dump) > 0 {
		fmt.Fprintf(&b, "\n  bytes at offset %d: % x", r.Offset, r.Dump)
	}
	for _, site := range r.shownSites() {
		fmt.Fprintf(&b, "\n  %d bytes in %d %s allocated at:%s", site.Bytes, site.Blocks, blocks(site.Blocks), site.Stack.indented("    "))
	}
	if more := len(r.Sites) - maxSitesShown; more > 0 {
		fmt.Fprintf(&b, "\n  and at %d more", more)
	}
	for _, s := range r.stacks() {
		fmt.Fprintf(&b, "\n  %s at:%s", s.event, s.indented("    "))
	}
	return b.String()
}

// Summary returns the report in one line, without any of the block's contents.
func (r *Report) Summary() string { return fmt.Sprintf("%v: %s", r.Unwrap(), r.Detail) }

// Unwrap returns the error of package offheap that matches the report's Kind.
func (r *Report) Unwrap() error {
	if kind, ok := kinds[r.Kind]; ok {
		return kind.err
	}
	return errs.ErrCorrupt
}

// LogValue makes [log/slog] log the report as a group of fields. It leaves out
// Dump, so that no block contents reach a log.
func (r *Report) LogValue() slog.Value {
	attrs := []slog.Attr{slog.String("kind", r.Kind.String()), slog.String("detail", r.Detail)}
	if r.Addr != 0 {
		attrs = append(attrs, slog.String("addr", fmt.Sprintf("%#x", r.Addr)),
			slog.Uint64("id", r.ID), slog.Int("size", r.Size), slog.Int("offset", r.Offset))
	}
	var sites []slog.Attr
	for i, site := range r.shownSites() {
		sites = append(sites, slog.GroupAttrs(strconv.Itoa(i),
			slog.Int64("bytes", site.Bytes), slog.Int64("blocks", site.Blocks), slog.Any("allocated", site.Stack.lines())))
	}
	attrs = append(attrs, slog.GroupAttrs("sites", sites...)) // dropped if empty
	for _, s := range r.stacks() {
		attrs = append(attrs, slog.Any(s.event, s.lines()))
	}
	return slog.GroupValue(attrs...)
}

func (r *Report) shownSites() []Site { return r.Sites[:min(len(r.Sites), maxSitesShown)] }

type eventStack struct {
	event string
	Stack
}

// stacks returns those that are known, in the order of events.
func (r *Report) stacks() (known []eventStack) {
	for _, s := range []eventStack{{"allocated", r.Allocated}, {"freed", r.Freed}, {"detected", r.Detected}} {
		if len(s.Stack) > 0 {
			known = append(known, s)
		}
	}
	return known
}

func blocks(n int64) string {
	if n == 1 {
		return "block"
	}
	return "blocks"
}
