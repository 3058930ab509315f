package observe

import (
	"fmt"
	"io"
	"os"
	"runtime"
	"time"

	"github.com/google/pprof/profile"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
)

// unknownSite stands in for the stack of blocks whose call site was not recorded.
const unknownSite = "[call site not recorded: needs debug level Sampled or higher]"

// WriteProfile writes a profile of h's live blocks by call site, for go tool pprof.
// Its sample types are inuse_objects and inuse_space, as in Go's heap profile, and
// pprof can read it without the program's binary.
//
// The heap records call sites only at a debug level. At Sampled the values are estimates,
// and at Full and Guard they are exact. At Off the profile has only the totals, under one
// frame that says so.
func WriteProfile(w io.Writer, h *offheap.Heap) error {
	b := newProfileBuilder()
	if h.DebugLevel() == debug.Off {
		stats := h.Stats()
		b.add(nil, stats.LiveBlocks, stats.LiveBytes)
	}
	for _, site := range h.Sites() {
		b.add(site.Stack.Frames(), site.Blocks, site.Bytes)
	}
	if err := b.profile.Write(w); err != nil {
		return fmt.Errorf("observe: writing the profile: %w", err)
	}
	return nil
}

// A profileBuilder adds samples to a profile, sharing their functions and locations.
type profileBuilder struct {
	profile   *profile.Profile
	functions map[sourceLine]*profile.Function // by line 0 of each
	locations map[sourceLine]*profile.Location
}

type sourceLine struct {
	function, file string
	line           int
}

func newProfileBuilder() *profileBuilder {
	executable, _ := os.Executable() // only a title: pprof does not need the file
	return &profileBuilder{
		profile: &profile.Profile{
			SampleType: []*profile.ValueType{
				{Type: "inuse_objects", Unit: "count"},
				{Type: "inuse_space", Unit: "bytes"},
			},
			DefaultSampleType: "inuse_space",
			PeriodType:        &profile.ValueType{Type: "space", Unit: "bytes"},
			TimeNanos:         time.Now().UnixNano(),
			// The flags keep pprof from looking for symbols of its own.
			Mapping: []*profile.Mapping{{
				ID: 1, File: executable,
				HasFunctions: true, HasFilenames: true, HasLineNumbers: true, HasInlineFrames: true,
			}},
		},
		functions: make(map[sourceLine]*profile.Function),
		locations: make(map[sourceLine]*profile.Location),
	}
}

// add records the live blocks of one stack, given innermost frame first.
func (b *profileBuilder) add(frames []runtime.Frame, blocks, bytes int64) {
	if blocks == 0 && bytes == 0 {
		return
	}
	if len(frames) == 0 {
		frames = []runtime.Frame{{Function: unknownSite}}
	}
	sample := &profile.Sample{Value: []int64{blocks, bytes}}
	for _, f := range frames {
		sample.Location = append(sample.Location, b.location(sourceLine{f.Function, f.File, f.Line}))
	}
	b.profile.Sample = append(b.profile.Sample, sample)
}

func (b *profileBuilder) location(at sourceLine) *profile.Location {
	loc := b.locations[at]
	if loc == nil {
		loc = &profile.Location{
			ID:      uint64(len(b.locations) + 1),
			Mapping: b.profile.Mapping[0],
			Line:    []profile.Line{{Function: b.function(at), Line: int64(at.line)}},
		}
		b.locations[at] = loc
		b.profile.Location = append(b.profile.Location, loc)
	}
	return loc
}

func (b *profileBuilder) function(at sourceLine) *profile.Function {
	at.line = 0
	fn := b.functions[at]
	if fn == nil {
		fn = &profile.Function{ID: uint64(len(b.functions) + 1), Name: at.function, Filename: at.file}
		b.functions[at] = fn
		b.profile.Function = append(b.profile.Function, fn)
	}
	return fn
}
