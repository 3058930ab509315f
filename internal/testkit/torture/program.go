package torture

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
)

// A Program is a list of operations, six bytes each. Any bytes make a valid one.
type Program []byte

const opBytes = 6

// Generate returns a program of n operations. It fills the heap and empties it, twice.
func Generate(seed uint64, n int) (p Program) {
	r := rand.New(rand.NewPCG(seed, 0))
	for i := range n {
		k := kind(r.Uint32())
		if emptying := 4*i/n%2 == 1; emptying && k.action().makes && r.IntN(3) != 0 {
			k = kindFree
		}
		p = append(p, byte(k), byte(r.Uint32()))
		p = binary.LittleEndian.AppendUint32(p, r.Uint32())
	}
	return p
}

// Tour returns a short program that makes, changes and frees every kind of item.
func Tour() (p Program) {
	const variants = 5
	r := rand.New(rand.NewPCG(0, 0))
	add := func(k kind, variant, pick int) {
		p = append(p, byte(k), byte(variant), byte(pick), 0, 0x80, byte(0xa0+r.IntN(0x60))) // sizes of about 1 KiB to 40 KiB
	}
	first := 0
	for _, a := range actions {
		for v := range variants {
			if a.makes {
				add(kind(first), v, v)
				add(kindChange, 7+v, 0)
				add(kindFree, v, 0)
			}
		}
		first += a.share
	}
	return p
}

// Len returns the number of operations.
func (p Program) Len() int { return len(p) / opBytes }

func (p Program) at(i int) op {
	b := p[i*opBytes:]
	return op{kind(b[0]), int(b[1]), int(binary.LittleEndian.Uint16(b[2:])), binary.LittleEndian.Uint16(b[4:])}
}

type op struct {
	kind    kind
	variant int // which form of the action
	pick    int // which item, allocator, key or index
	scale   uint16
}

func (o op) String() string {
	return fmt.Sprintf("%s (variant %d, pick %d, size %d)", o.kind.action().name, o.variant, o.pick, o.size())
}

// size returns a block size. Most are small, and many lie at the edge of a class.
func (o op) size() int {
	switch draw := o.scale % 256; {
	case draw == 0:
		return 0
	case draw < 3:
		return o.upTo(6 << 20)
	case draw < 20:
		return o.upTo(300 << 10)
	case draw < 80:
		return 16<<(o.scale>>8%13) + int(draw)%3 - 1
	default:
		return o.upTo(40 << 10)
	}
}

// upTo returns a number from 1 to most, with each doubling as likely.
func (o op) upTo(most int) int { return int(math.Pow(float64(most), float64(o.scale)/math.MaxUint16)) }

// A kind selects an action. Each has as many of the 256 kinds as its share.
type kind byte

const (
	kindFree   kind = 0
	kindChange kind = freeShare

	freeShare = 56
)

type action struct {
	name  string
	share int
	makes bool // it adds an item
	do    func(*Model, op)
}

var actions = []action{
	{"free", freeShare, false, (*Model).free},
	{"change", 84, false, (*Model).change},
	{"new block", 38, true, (*Model).newBlock},
	{"new accounts", 4, true, (*Model).newFamily},
	{"new pages", 8, true, (*Model).newPages},
	{"new batch", 6, true, (*Model).newBatch},
	{"new objects", 12, true, (*Model).newObjects},
	{"new value", 12, true, (*Model).newValue},
	{"new arena", 6, true, (*Model).newArena},
	{"new container", 12, true, (*Model).newContainer},
	{"call back", 6, false, (*Model).callBack},
	{"renew a cache", 3, false, (*Model).renewCache},
	{"misuse", 4, false, (*Model).misuse},
	{"trim", 2, false, (*Model).trim},
	{"verify", 3, false, (*Model).verify},
}

func (k kind) action() action {
	left := int(k)
	for _, a := range actions {
		if left -= a.share; left < 0 {
			return a
		}
	}
	panic("the shares add up to less than 256")
}
