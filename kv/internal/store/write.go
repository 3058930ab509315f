package store

import (
	"errors"
	"fmt"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/kv/internal/index"
	"github.com/offheap/offheap/slab"
)

// A Write is an entry on its way into the store.
type Write struct {
	Hash     Hash
	Key      string
	Value    []byte
	Deadline Instant
	Claim    *Claim // or nil
	Hasty    bool   // an account's refusal ends it, before a keeper has compacted

	// A restored entry starts with Uses, and gives way to one that lasts beyond Now.
	Restored bool
	Uses     int
	Now      Instant

	size  int   // of its record
	ready block // holds the record already
}

// maxLocked is the largest record that is copied with its shard locked.
const maxLocked = 128 << 10

var (
	errBlocked  = errors.New("the key has an exclusive claim")
	errTooLarge = fmt.Errorf("%w: the entry is too large for the cache's new MaxBytes", offheap.ErrSize)
)

// Takes reports whether the cap allows a record of n bytes: a value of half of it, and a key
// of a sixteenth. A write that was checked by its caller may since have been overtaken by Resize.
func (s *Store) Takes(n int) bool {
	maxBytes := s.MaxBytes()
	return int64(n) <= maxBytes/2+maxBytes/16+2*wordSize || s.budget.keeper != nil
}

// Put stores w, after making room if it must. An error leaves the key as it was, unless
// the policy has evicted it.
func (s *Store) Put(w *Write) error {
	w.size = RecordSize(len(w.Key), len(w.Value))
	sh := s.shardOf(w.Hash)
	for {
		var err error
		if w.size > maxLocked {
			err = s.putLarge(sh, w)
		} else if need, first := sh.put(w, ordinary); need == 0 {
			err = first
		} else {
			err = s.makeRoom(sh, w, func(r rank) (int, error) { return sh.put(w, r) })
		}
		if err != errBlocked { //nolint:errorlint // it is never wrapped
			return err
		}
		sh.mu.Lock()
		sh.await(w.Hash)
		sh.mu.Unlock()
	}
}

// makeRoom calls try, which was refused a block for w, until it has one or that is hopeless.
func (s *Store) makeRoom(sh *shard, w *Write, try func(rank) (need int, refusal error)) error {
	if k := s.budget.keeper; k != nil {
		return k.withRoom(sh, w, try)
	}
	return s.withRoom(func() (int, error) { return try(waiting) })
}

// putLarge copies a record into a block of its own, with no shard locked.
func (s *Store) putLarge(sh *shard, w *Write) (err error) {
	defer s.dismiss(s.admit(w.size))
	if w.ready, err = s.budget.alloc(w.size, ordinary); err != nil {
		if err := s.makeRoom(sh, w, func(r rank) (need int, err error) {
			if !s.Takes(w.size) {
				return 0, errTooLarge
			}
			if w.ready, err = s.budget.alloc(w.size, r); err != nil {
				need = w.size
			}
			return need, err
		}); err != nil {
			return err
		}
	}
	defer func() {
		if w.ready.Addr != 0 {
			s.budget.free(w.ready)
			w.ready = block{}
		}
	}()
	Record(w.ready.Addr).write(w.Key, w.Value, w.Deadline)
	if need, err := sh.put(w, ordinary); need == 0 {
		return err
	}
	return s.makeRoom(sh, w, func(r rank) (int, error) { return sh.put(w, r) })
}

// admit lets in a writer that will hold a block of n bytes, and returns the share to give to
// dismiss. Past a small part of the cap writers take turns, with no share: a crowd would
// evict everything for its blocks before one had finished.
func (s *Store) admit(n int) (share int64) {
	share = int64(n)
	if s.admitted.Add(share) <= s.budget.ceiling.Load()/32 {
		return share
	}
	s.admitted.Add(-share)
	s.crowd.Lock()
	return 0
}

func (s *Store) dismiss(share int64) {
	if share == 0 {
		s.crowd.Unlock()
	} else {
		s.admitted.Add(-share)
	}
}

// put stores w. If it is refused a block, it returns that block's size and the refusal. It
// takes the lock.
func (sh *shard) put(w *Write, r rank) (need int, err error) {
	sh.mu.Lock()
	defer sh.mu.Unlock()
	switch {
	case sh.store.closed.Load():
		return 0, ErrClosed
	case !sh.store.Takes(w.size):
		return 0, errTooLarge
	case w.Claim != nil && sh.dropped(w.Claim):
		return 0, nil
	case w.Claim == nil && sh.blocker(w.Hash) != nil:
		return 0, errBlocked
	}
	at, old := sh.find(w.Hash, w.Key)
	switch {
	case old == 0:
		need, err = sh.add(w, r)
	case w.Restored && old.Deadline() > w.Now:
	default:
		need, err = sh.replace(w, at, r)
	}
	if err == nil && !w.Restored {
		sh.outdate(w.Hash, w.Claim)
	}
	return need, err
}

func (sh *shard) add(w *Write, r rank) (need int, err error) {
	for !sh.index.HasRoom(w.Hash) {
		page, err := sh.store.budget.alloc(index.PageBytes, r)
		if err != nil {
			return index.PageBytes, err
		}
		sh.index.Grow(w.Hash, page.Addr)
	}
	sh.added += int64(w.size)
	p, need, err := sh.appendWrite(w, r)
	if err != nil {
		if sh.added -= int64(w.size); sh.index.Len() == 0 {
			sh.index.Clear() // its page was for this entry alone
		}
		return need, err
	}
	uses := w.Uses
	if !w.Restored {
		uses = sh.store.policy.Uses(w.Hash)
	}
	sh.index.Insert(w.Hash, p, uses)
	return 0, nil
}

// replace gives an entry a new record, which counts as a use.
func (sh *shard) replace(w *Write, at index.Slot, r rank) (need int, err error) {
	p, need, err := sh.appendWrite(w, r)
	if err != nil {
		return need, err
	}
	was := at.Place()
	at.MoveTo(p)
	at.CountUse()
	sh.kill(was, false)
	sh.afterRemoval(segmentOf(was))
	return 0, nil
}

// appendWrite adds w's record to the log, and returns its place.
func (sh *shard) appendWrite(w *Write, r rank) (p place, need int, err error) {
	if r == insisting {
		p = sh.appendAnywhere(w)
	}
	switch g := sh.store.geometry.Load(); {
	case p != 0:
	case w.size <= g.base/4 || g.segmentFor(w.size) != 0:
		if p = sh.openPlace(Young, w.size); p == 0 {
			need = g.segmentFor(w.size)
			if p, err = sh.open(Young, need, r); err != nil {
				return 0, need, err
			}
		}
		sh.record(p).write(w.Key, w.Value, w.Deadline)
	default:
		if p, err = sh.appendAlone(w, r); err != nil {
			return 0, w.size, err
		}
	}
	sh.extend(p, w.size, w.Deadline)
	sh.order.Release()
	return p, 0, nil
}

// appendAnywhere writes w's record in a block of any size that the store ever uses for one like
// it, or returns 0. A static pool has only some sizes, as do the slabs of a full heap.
func (sh *shard) appendAnywhere(w *Write) place {
	if w.size > slab.MaxSize {
		return 0
	}
	p := sh.openPlace(Young, w.size)
	if p == 0 && w.size > minSegment/4 {
		if p, err := sh.appendAlone(w, fallingBack); err == nil {
			return p
		}
	}
	g := sh.store.geometry.Load()
	for size := minSegment; p == 0 && size <= maxSegment; size *= 2 {
		if n := g.wholePages(size); n >= w.size {
			p, _ = sh.open(Young, n, fallingBack) // the caller asks once more, and reports that refusal
		}
	}
	if p != 0 {
		sh.record(p).write(w.Key, w.Value, w.Deadline)
	}
	return p
}

// appendAlone gives w's record a segment of its own.
func (sh *shard) appendAlone(w *Write, r rank) (_ place, err error) {
	if !sh.hasFreeID() {
		return 0, errNoIDs
	}
	b := w.ready
	if w.ready = (block{}); b.Addr == 0 {
		if b, err = sh.store.budget.alloc(w.size, r); err != nil {
			return 0, err
		}
		Record(b.Addr).write(w.Key, w.Value, w.Deadline)
	}
	id := sh.addSegment(b, Young)
	sh.enqueue(id, Young)
	return placeAt(id, 0), nil
}

// Delete removes key's entry, under a claim or none. It reports whether there was one that
// had not expired, by a clock that it reads only if it must.
func (s *Store) Delete(h Hash, key string, own *Claim, now func() Instant) bool {
	sh := s.shardOf(h)
	sh.mu.Lock()
	defer sh.mu.Unlock()
	if own == nil {
		sh.await(h)
	} else if sh.dropped(own) {
		return false
	}
	sh.outdate(h, own)
	at, r := sh.find(h, key)
	if r == 0 {
		return false
	}
	if r.Deadline() != Never && r.Deadline() <= now() {
		sh.afterRemoval(sh.lose(h, at, true))
		return false
	}
	sh.afterRemoval(sh.remove(h, at))
	return true
}

// Evict removes the entry that w failed to replace.
func (s *Store) Evict(w *Write) {
	sh := s.shardOf(w.Hash)
	sh.mu.Lock()
	defer sh.mu.Unlock()
	if w.Claim == nil {
		sh.await(w.Hash)
	} else if sh.dropped(w.Claim) {
		return
	}
	sh.outdate(w.Hash, w.Claim)
	if at, r := sh.find(w.Hash, w.Key); r != 0 {
		sh.afterRemoval(sh.lose(w.Hash, at, false))
	}
}
