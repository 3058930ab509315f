package owner

import "github.com/offheap/offheap"

type builder struct{ buf []byte }

func (b *builder) grow() {
	next := offheap.Must(heap.Alloc(2 * len(b.buf)))
	copy(next, b.buf)
	b.buf = next // want `b.buf gets a new block`
}

func (b *builder) add() { b.grow() }

// A caller two levels up frees the old block.
type roller struct{ buf []byte }

func (r *roller) next() {
	b := offheap.Must(heap.Alloc(8))
	copy(b, r.buf)
	r.buf = b
}

func (r *roller) step() { r.next() }

func (r *roller) roll() {
	old := r.buf
	r.step()
	heap.Free(old)
}

// The list owns the blocks, and the field only names the last.
type journal struct {
	tail []byte
	all  [][]byte
}

func (j *journal) extend() {
	b := offheap.Must(heap.Alloc(8))
	copy(b, j.tail)
	j.tail = b
	j.all = append(j.all, b)
}

type image struct{ pixels []byte }

func (m image) duplicate() image {
	b := offheap.Must(heap.Alloc(len(m.pixels)))
	copy(b, m.pixels)
	m.pixels = b
	return m
}
