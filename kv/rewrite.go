package kv

import (
	"bytes"
	"errors"

	"github.com/offheap/offheap/internal/account"
	"github.com/offheap/offheap/kv/internal/supply"
)

// A rewrite is the two steps of an Update. The first is given the key's packed value, if it has one.
// The second says what to store, or not to keep the key.
type rewrite struct {
	read func(value []byte)
	next func(found bool) (value []byte, keep bool, err error)
}

// notes are what a rewrite saw and decided. They are apart from it so that its functions stay on the stack.
//
// A user's GiveWay may write the key, so it cannot be called while the key's writers wait. If it is
// needed, it is called afterwards. The rewrite is then repeated from the notes, without the user's
// function, and stores its value only if the entry is still the same.
type notes struct {
	wanted     bool // the map has an account
	old, value []byte
	found      bool

	repeating, overtaken bool
}

// read takes or repeats the first step.
func (n *notes) read(how rewrite, value []byte) {
	if n.repeating {
		n.overtaken = !bytes.Equal(n.old, value)
		return
	}
	if n.wanted {
		n.old = bytes.Clone(value)
	}
	how.read(value)
}

// next takes or repeats the second step.
func (n *notes) next(how rewrite, found bool) (value []byte, keep bool, err error) {
	if !n.repeating {
		value, keep, err = how.next(found)
		n.value, n.found = value, found
		return value, keep, err
	}
	if n.overtaken = n.overtaken || found != n.found; n.overtaken {
		return nil, false, errOvertaken
	}
	return n.value, true, nil
}

var errOvertaken = errors.New("the entry has changed")

// update makes a rewrite by way of updateIn, which takes the notes.
func (t *table[C]) update(n *notes, updateIn func(C) (done bool, err error)) error {
	n.wanted = t.supply.Account != nil
	refusal := t.updateOnce(updateIn)
	if refusal == nil || !supply.Refused(refusal) {
		return refusal
	}
	n.repeating = true
	err := t.supply.Retry(refusal, account.Everyone, func() error { return t.updateOnce(updateIn) })
	if n.overtaken {
		err = refusal
	}
	return t.supply.Verdict(err)
}

// updateOnce calls updateIn until that is done, which it is once it has taken the rewrite's second step.
func (t *table[C]) updateOnce(updateIn func(C) (done bool, err error)) error {
	for {
		e := t.current.Load()
		done, err := updateIn(e.contents)
		if e.contents.Settle(); t.wasReplaced(e, err) {
			err = nil
		}
		if done || err != nil {
			return err
		}
	}
}
