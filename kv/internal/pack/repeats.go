package pack

// Two pointers to one object are packed as two objects, so a few kilobytes of
// shared pointers can stand for terabytes. To find that out without filling the
// whole limit, the encoder starts to note the sizes of parts once its output is
// large. When it meets such a part again, it only takes the size off the limit.
// If the value turns out to fit, it is packed a second time, in full.
const (
	measureAfter = 256 << 10 // bytes of output
	notableSize  = 1 << 10
)

type repeats struct {
	largeAt int // the output from which on sizes are noted
	sizes   map[reference]int
	leftOut bool // the output lacks a part that was only counted
}

// A reference names what a pointer, a slice or a map refers to. The value has
// escaped and is alive, so the address is neither moved nor reused.
type reference struct {
	address uintptr
	plan    *plan
	n       int // elements, or 0 for a map
}

func (e *encoder) large() bool { return len(e.body)+len(e.text) > e.largeAt }

// once calls pack for the part that ref names, unless its size is known.
func (e *encoder) once(ref reference, pack func() error) error {
	before := e.room()
	if size, ok := e.sizes[ref]; ok {
		if size > before {
			return errLarge
		}
		e.limit, e.leftOut = e.limit-size, true
		return nil
	}
	err := pack()
	if size := before - e.room(); size >= notableSize {
		if e.sizes == nil {
			e.sizes = map[reference]int{}
		}
		e.sizes[ref] = size
	}
	return err
}
