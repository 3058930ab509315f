package store

import "github.com/offheap/offheap/kv/internal/index"

// Keys yields the keys, with no lock held, until yield returns false. One that is there
// throughout comes exactly once, and none comes twice. The slice lasts until yield returns.
//
// It goes through each shard's positions, a page of the index at a time. Records move and
// pages split meanwhile, but a key's position stays.
func (s *Store) Keys(yield func(h Hash, key []byte) bool) {
	var list keyList
	for i := range s.shards {
		for position := uint32(0); position < index.Positions; {
			position = s.shards[i].listKeys(position, &list)
			start := 0
			for _, k := range list.keys {
				if !yield(k.hash, list.text[start:k.end]) {
					return
				}
				start = k.end
			}
		}
	}
}

type keyList struct {
	text []byte // the keys, end to end
	keys []listedKey
}

type listedKey struct {
	hash Hash
	end  int // in text
}

// maxListed bounds the bytes of keys that are copied under one lock.
const maxListed = 1 << 20

// listKeys sets list to the keys from a position on, and returns where it stopped. It
// takes the lock.
func (sh *shard) listKeys(first uint32, list *keyList) (end uint32) {
	sh.mu.Lock()
	defer sh.mu.Unlock()
	entries, end := sh.index.Around(first)
	for {
		list.text, list.keys = list.text[:0], list.keys[:0]
		tooLong := false
		for h, at := range entries {
			if position := h.Position(); position < first || position >= end {
				continue
			}
			key, _ := sh.record(at.Place()).Contents()
			list.text = append(list.text, key...)
			list.keys = append(list.keys, listedKey{h, len(list.text)})
			if tooLong = len(list.text) > maxListed && end-first > 1; tooLong {
				break
			}
		}
		if !tooLong {
			return end
		}
		end = first + (end-first)/2
	}
}
