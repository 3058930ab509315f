package monitor

import (
	"strconv"
	"strings"
)

// A Block is a block with a guard page. One whose Extent is 0 withdraws the block
// at its Base.
//
//	Base <= Addr <= Guard < Base + Extent
type Block struct {
	Name              string
	Base, Addr, Guard uintptr
	Extent            uintptr
	IsFreed           bool
	Allocated, Freed  []uintptr
}

// delimiter goes before and after a record, which another thread may write in the
// middle of a line of the crash output.
const delimiter = 0

// appendRecord appends "name|numbers|allocated|freed", between delimiters.
func (b *Block) appendRecord(buf []byte) []byte {
	numbers := []uintptr{b.Base, b.Addr, b.Guard, b.Extent, 0}
	if b.IsFreed {
		numbers[4] = 1
	}
	buf = append(append(buf, delimiter), b.Name...)
	for _, list := range [...][]uintptr{numbers, b.Allocated, b.Freed} {
		buf = append(buf, '|')
		for _, n := range list {
			buf = append(strconv.AppendUint(buf, uint64(n), 16), ' ')
		}
	}
	return append(buf, delimiter)
}

// parseRecord undoes appendRecord, without the delimiters. It returns nil for other text.
func parseRecord(record string) *Block {
	parts := strings.Split(record, "|")
	if len(parts) != 4 {
		return nil
	}
	n := parseNumbers(parts[1])
	if len(n) != 5 {
		return nil
	}
	return &Block{parts[0], n[0], n[1], n[2], n[3], n[4] != 0, parseNumbers(parts[2]), parseNumbers(parts[3])}
}

func parseNumbers(text string) (numbers []uintptr) {
	for field := range strings.FieldsSeq(text) {
		if n, err := strconv.ParseUint(field, 16, 64); err == nil {
			numbers = append(numbers, uintptr(n))
		}
	}
	return numbers
}

// blocks holds the guarded blocks by Base.
type blocks map[uintptr]*Block

func (bs blocks) update(b *Block) {
	if b.Extent == 0 {
		delete(bs, b.Base)
	} else {
		bs[b.Base] = b
	}
}

// blame returns the block that an access at addr was meant for, or nil.
func (bs blocks) blame(addr uintptr) *Block {
	for _, b := range bs {
		if addr-b.Base >= b.Extent {
			continue
		}
		// A guard page also lies before the next block. The nearer one is likelier.
		if next := bs[b.Base+b.Extent]; next != nil && addr >= b.Guard && next.Addr-addr < addr-b.Guard {
			return next
		}
		return b
	}
	return nil
}
