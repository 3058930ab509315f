package monitor

import (
	"bufio"
	"io"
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

// delimiter ends a record.
const delimiter = '\n'

// appendRecord appends "name|numbers|allocated|freed" and the delimiter.
func (b *Block) appendRecord(buf []byte) []byte {
	numbers := []uintptr{b.Base, b.Addr, b.Guard, b.Extent, 0}
	if b.IsFreed {
		numbers[4] = 1
	}
	buf = append(buf, b.Name...)
	for _, list := range [...][]uintptr{numbers, b.Allocated, b.Freed} {
		buf = append(buf, '|')
		for _, n := range list {
			buf = append(strconv.AppendUint(buf, uint64(n), 16), ' ')
		}
	}
	return append(buf, delimiter)
}

// parseRecord undoes appendRecord, without the delimiter. It returns nil for other text.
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

// readJournal returns the blocks that are guarded when the journal ends.
func readJournal(journal io.Reader) blocks {
	guarded := blocks{}
	for r := bufio.NewReader(journal); ; {
		record, err := r.ReadString(delimiter)
		if err != nil {
			return guarded
		}
		if b := parseRecord(record[:len(record)-1]); b != nil {
			guarded.update(b)
		}
	}
}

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
