package depot

import (
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/proc"
)

// The heap's uses of the custom header states.
const (
	retiredLiveIndex = iota
	retiredFreeIndex
	hiddenIndex
	paddingIndex

	// FirstCacheState starts the states that caches may give a live block, one for each
	// processor. A depot takes them for owners.
	FirstCacheState

	firstAligned = FirstCacheState + proc.Max // plus log2 of the alignment, which is at most a page
	firstPool    = firstAligned + 23

	// MaxPools is the most pools that one heap can tell apart.
	MaxPools = header.NumCustom - firstPool

	// Accounts need more states than package header calls valid, so theirs come after those: two
	// each. Damage to one byte moves a state's index by 628,480 or more, and so still past them all.
	firstAccount = header.NumCustom

	// MaxAccounts is the most accounts that one heap can tell apart.
	MaxAccounts = 1 << 18
)

var (
	// A block whose header was damaged is retired: it is never used again. It is
	// retiredLive while its owner may yet come to free it.
	retiredLive = header.Custom(retiredLiveIndex)
	retiredFree = header.Custom(retiredFreeIndex)

	// Hidden marks a block that the heap holds for itself, and does not count.
	Hidden = header.Custom(hiddenIndex)

	// Unowned is an account's state that no block has.
	Unowned = Accounted(MaxAccounts)
)

// Pooled marks a live block of pool i.
func Pooled(i int) header.State { return header.Custom(firstPool + i) }

// Accounted marks a live block of account i.
func Accounted(i int) header.State { return header.Custom(firstAccount + 2*i) }

// IsAccounted reports whether s is one of an account's states.
func IsAccounted(s header.State) bool { return uint(s.Index()-firstAccount) <= 2*MaxAccounts }

// valid leaves out the states of accounts that there have never been, so that damage seldom passes for one.
func (d *Depot) valid(s header.State) bool {
	return s.Valid() || uint(s.Index()-firstAccount) < 2*uint(d.accounts.Load())
}

// A Verdict says whether an address may be freed, and if not, why.
type Verdict int

// The verdicts.
const (
	NoBlock     Verdict = iota // nothing is known about the address
	OK                         // it starts a live block of the right owner
	Interior                   // it lies within a block
	AlreadyFree                // it starts a free block
	OtherOwner                 // it starts a live block of another owner
	Damaged                    // its block's header is damaged: the class needs Repair
	RetiredLive                // its block was retired while live, and Free has now counted it as freed
	RetiredFree                // its block was retired, and has no owner
)

// Judge returns the verdict on freeing the start of a block in state s, as owner.
func Judge(s, owner header.State) Verdict {
	switch s {
	case owner:
		return OK
	case header.Free:
		return AlreadyFree
	default:
		return OtherOwner
	}
}

// A Block describes the block that a Verdict is about.
type Block struct {
	Addr  uintptr
	ID    int
	Len   int // as requested
	Cap   int // bytes from Addr to the block's end
	Align int // what a copy must be aligned to, if that is over header.Size; a run needs none
	State header.State
}

// sound reports whether the heap could have written b's state and length. A cleared header may have
// a valid state by chance, but no owner's block is empty, and one whose state is not valid has no Len.
func (b Block) sound() bool {
	switch b.State {
	case header.Free, Hidden, retiredLive, retiredFree:
		return true
	default:
		return b.Len > 0
	}
}
