package debug_test

import (
	"flag"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/mem"
)

var update = flag.Bool("update", false, "rewrite the matrix in docs/debugging.md")

// An outcome says when a misuse is found. These are the words of the docs.
type outcome string

const (
	atFree     outcome = "When freed"
	atAccess   outcome = "**At once**"
	later      outcome = "Later"
	atClose    outcome = "At `Close`"
	missed     outcome = "Missed"
	impossible outcome = "n/a"
)

type column struct {
	name string
	cfg  debug.Config
}

var columns = []column{
	{"Off", debug.Config{Level: debug.Off}},
	{"Sampled", debug.Config{Level: debug.Sampled, SampleBytes: 1}},
	{"Full", debug.Config{Level: debug.Full}},
	{"Guard", debug.Config{Level: debug.Guard}},
	{"GoHeap", debug.Config{GoHeap: true}},
}

// A cell is a kind of block at a level.
type cell struct {
	blockKind
	cfg debug.Config
}

func (c cell) isArena() bool { return c.name == "arena" }

// watched reports whether the block has red zones. An arena's has them only where
// every block does.
func (c cell) watched() bool {
	return c.cfg.Level != debug.Off && (c.cfg.Level != debug.Sampled || !c.isArena())
}

func (c cell) guarded() bool {
	return c.watched() && c.name != "fallback" && (c.cfg.Level == debug.Sampled || c.cfg.Level == debug.Guard)
}

// headed reports whether a slab header lies right before the block.
func (c cell) headed() bool {
	return !c.watched() && (c.name == "slab" || c.name == "cache" || c.name == "pool")
}

// by picks the outcome for a guarded block or a watched one. Others miss.
func (c cell) by(guarded, watched outcome) outcome {
	switch {
	case c.guarded():
		return guarded
	case c.watched():
		return watched
	default:
		return missed
	}
}

func when(condition bool, yes, no outcome) outcome {
	if condition {
		return yes
	}
	return no
}

// A trial is one misuse of one block.
type trial struct {
	*testing.T
	cell
	subject
	heap *offheap.Heap
}

type misuse struct {
	name   string
	kind   debug.Kind
	odd    bool
	stray  bool // it touches memory outside the block, so it is not tried where it is missed
	offset func(size int) int
	want   func(cell) outcome
	// commit returns the error of a free that it makes.
	commit func(trial) error
}

func at(offset int) func(int) int { return func(int) int { return offset } }
func atEnd(size int) int          { return size }

func overflow(name string, n int, odd bool) misuse {
	return misuse{
		name: name, kind: debug.Overflow, odd: odd, stray: true, offset: atEnd,
		want:   func(c cell) outcome { return c.by(when(odd, atFree, atAccess), atFree) },
		commit: func(t trial) error { scribble(t.block, len(t.block), n); return t.end() },
	}
}

func underflow(name string, n int) misuse {
	return misuse{
		name: name, kind: debug.Underflow, stray: true, offset: at(-n),
		want:   func(c cell) outcome { return when(c.watched() || c.headed(), atFree, missed) },
		commit: func(t trial) error { scribble(t.block, -n, n); return t.end() },
	}
}

// lateAccess reads or writes a block after drop, which suits an arena or the others.
func lateAccess(name string, write, ofArena bool, drop func(subject) error) misuse {
	return misuse{
		name: name, kind: debug.UseAfterFree, offset: at(5),
		want: func(c cell) outcome {
			return when(c.isArena() == ofArena, c.by(atAccess, when(write, later, missed)), impossible)
		},
		commit: func(t trial) error {
			if require.NoError(t, drop(t.subject)); write {
				scribble(t.block, 5, 3)
			} else {
				peek(t.block, 5)
			}
			return nil
		},
	}
}

func free(s subject) error    { return s.end() }
func release(s subject) error { return s.arena.Release(s.mark) }
func reset(s subject) error   { s.arena.Reset(); return nil }

func always(cell) outcome         { return atFree }
func unlessBumped(c cell) outcome { return when(c.isArena() && !c.watched(), missed, atFree) }

var foreign = make([]byte, 128)

var misuses = []misuse{
	{name: "Double free", kind: debug.DoubleFree, offset: at(0), want: unlessBumped, commit: func(t trial) error {
		require.NoError(t, t.free(t.block))
		return t.free(t.block)
	}},
	{name: "Free of a block's middle", kind: debug.InvalidFree, offset: at(16), want: unlessBumped, commit: func(t trial) error {
		return t.free(t.block[16:])
	}},
	{name: "Free of a `make` slice", kind: debug.InvalidFree, want: always, commit: func(t trial) error {
		return t.free(foreign)
	}},
	{name: "Free to the wrong heap", kind: debug.InvalidFree, want: always, commit: func(t trial) error {
		other := newHeap(t.T, offheap.Config{Limit: t.limit, Debug: t.cfg})
		return t.free(t.allocate(t.T, other, false).block)
	}},
	{name: "Put to the wrong pool", kind: debug.InvalidFree, offset: at(0), want: always, commit: func(t trial) error {
		other := pooled[[128]byte](t.heap)
		t.Cleanup(func() { _ = other.end() })
		return other.free(t.block)
	}},
	overflow("Write 1 byte past the end", 1, false),
	overflow("Write 1 byte past the end, into padding", 1, true),
	overflow("Write 32 bytes past the end", 32, false),
	{
		name: "Read past the end", kind: debug.Overflow, stray: true, offset: atEnd,
		want:   func(c cell) outcome { return c.by(atAccess, missed) },
		commit: func(t trial) error { peek(t.block, len(t.block)); return t.end() },
	},
	underflow("Write 1 byte before the start", 1),
	underflow("Write 16 bytes before the start", 16),
	{
		name: "Damaged header", kind: debug.Corrupt, stray: true, offset: at(-24),
		want: func(c cell) outcome {
			return when(c.watched() || c.headed() || c.name == "aligned", atFree, impossible)
		},
		commit: func(t trial) error {
			switch {
			case t.watched():
				scribble(t.block, -24, 1)
			case t.headed():
				scribble(t.block, -8, 1)
			default: // the first block of a slab, which starts a page
				scribble(t.block, 8-int(mem.Addr(t.block)%4096), 1)
			}
			return t.end()
		},
	},
	lateAccess("Write after free", true, false, free),
	lateAccess("Read after free", false, false, free),
	lateAccess("Write after an arena's `Reset`", true, true, reset),
	lateAccess("Read after an arena's `Reset`", false, true, reset),
	lateAccess("Write after an arena's `Release`", true, true, release),
	lateAccess("Read after an arena's `Release`", false, true, release),
	{name: "Leak", kind: debug.Leak, want: func(cell) outcome { return atClose }, commit: func(trial) error { return nil }},
}

func TestMatrix(t *testing.T) {
	for _, m := range misuses {
		for _, col := range columns {
			for _, kind := range blockKinds {
				c := cell{kind, col.cfg}
				if want := m.want(c); want == impossible || want == missed && m.stray || c.guarded() && !hasGuardPages {
					continue
				}
				t.Run(m.name+"/"+col.name+"/"+kind.name, func(t *testing.T) { m.try(t, c) })
			}
		}
	}
}

func (m misuse) try(t *testing.T, c cell) {
	var told []error
	h := newHeap(t, offheap.Config{Limit: c.limit, Debug: c.cfg, OnFault: func(err error) { told = append(told, err) }})
	tr := trial{t, c, c.allocate(t, h, m.odd), h}
	got, err := m.observe(tr)
	require.Equal(t, m.want(c), got, "%v", err)
	if got == missed {
		require.Empty(t, told)
		return
	}
	r := reportIn(t, err)
	require.Equal(t, []error{r}, told)
	m.check(tr, r, got)
}

// observe commits the misuse, and returns the first that the heap says of it.
func (m misuse) observe(t trial) (outcome, error) {
	var err error
	if fault := debug.Catch(func() { err = m.commit(t) }); fault != nil {
		return atAccess, fault
	}
	if err != nil {
		return atFree, err
	}
	if err := t.heap.Verify(); err != nil {
		return later, err
	}
	if m.kind == debug.Leak {
		return atClose, t.heap.Close()
	}
	return missed, nil
}

func (m misuse) check(t trial, r *debug.Report, got outcome) {
	kind := m.kind
	if kind == debug.Underflow && !t.watched() {
		kind = debug.Corrupt // it hit the header
	}
	require.Equal(t, kind, r.Kind, "%v", r)
	requireStartsHere(t.T, r.Detected)

	switch {
	case kind == debug.Leak && t.cfg.Level != debug.Off:
		require.NotEmpty(t, r.Sites)
		requireStartsHere(t.T, r.Sites[0].Stack)
	case !t.watched() || m.offset == nil:
	case t.isArena() && (kind == debug.DoubleFree || kind == debug.InvalidFree): // the arena's own report
	default:
		require.Equal(t, mem.Addr(t.block), r.Addr)
		require.Equal(t, len(t.block), r.Size)
		require.Equal(t, m.offset(len(t.block)), r.Offset)
		require.NotZero(t, r.ID)
		require.Equal(t, got != atAccess && kind != debug.DoubleFree && kind != debug.InvalidFree, len(r.Dump) > 0)
		requireStartsHere(t.T, r.Allocated)
		if kind == debug.DoubleFree || kind == debug.UseAfterFree {
			requireStartsHere(t.T, r.Freed)
		} else {
			require.Empty(t, r.Freed)
		}
	}
}

func requireStartsHere(t *testing.T, s debug.Stack) {
	t.Helper()
	require.NotEmpty(t, s)
	require.Regexp(t, `debug/\w+_test\.go$`, s.Frames()[0].File, "%v", s)
}

// usual gives the outcome for the first kind of block that can be misused so: a small one,
// or else an arena's. The docs give the other kinds in words, as watched, guarded and headed do.
func (m misuse) usual(cfg debug.Config) outcome {
	i := slices.IndexFunc(blockKinds, func(kind blockKind) bool { return m.want(cell{kind, cfg}) != impossible })
	return m.want(cell{blockKinds[i], cfg})
}

func TestDocsShowTheMatrix(t *testing.T) {
	const path, start = "../docs/debugging.md", "| Misuse |"
	levels := slices.DeleteFunc(slices.Clone(columns), func(col column) bool { return col.cfg.GoHeap })
	table := start
	for _, col := range levels {
		table += " " + col.name + " |"
	}
	table += "\n|" + strings.Repeat("---|", 1+len(levels))
	addRow := func(name string, want func(debug.Config) outcome) {
		table += "\n| " + name + " |"
		for _, col := range levels {
			table += " " + string(want(col.cfg)) + " |"
		}
		require.Equal(t, want(debug.Config{Level: debug.Full}), want(debug.Config{GoHeap: true}),
			"%s: the docs say that GoHeap finds what Full does", name)
	}
	for _, m := range misuses {
		addRow(m.name, m.usual)
	}
	for _, m := range viewMisuses {
		addRow(m.name, m.want)
	}

	before, rest, _ := strings.Cut(string(must(os.ReadFile(path))), start)
	shown, after, _ := strings.Cut(rest, "\n\n")
	if *update {
		require.NoError(t, os.WriteFile(path, []byte(before+table+"\n\n"+after), 0o644))
		return
	}
	require.Equal(t, table, start+shown, "run go test ./debug -update")
}
