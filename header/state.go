package header

// A State says whether a block is free and, if not, who may free it.
//
// The valid states are small multiples of a large odd number. That spreads them
// so far apart that damage to one byte never turns one into another.
type State uint32

const (
	spread   = 0x9e3779b1
	unspread = 0x0e8b2f51 // spread * unspread == 1 (mod 2³²)
)

const (
	// Free marks a block on a free list.
	Free State = 1 * spread % (1 << 32)
	// Live marks an ordinary allocated block.
	Live State = 2 * spread % (1 << 32)

	firstCustom = 3
)

// NumCustom is the number of custom states.
const NumCustom = 1<<16 - firstCustom

// Custom returns the ith of the states whose meaning is up to the allocator, such
// as that a block belongs to a certain pool. i must be at least 0 and less than
// NumCustom.
func Custom(i int) State { return State(firstCustom+i) * spread }

// Index is the inverse of [Custom]. It is negative for Free and Live.
func (s State) Index() int { return int(s*unspread) - firstCustom }

// Valid reports whether s is Free, Live or a custom state.
func (s State) Valid() bool { return s*unspread-1 < 1<<16-1 }
