// Package snapshot reads and writes the files of package kv. The format is in docs/kv.md,
// and every later release must read it.
package snapshot

import (
	"errors"
	"hash/crc32"
	"time"
)

// Err is kv.ErrSnapshot.
var Err = errors.New("kv: bad snapshot")

const (
	magic   = "\x89OHKV\r\n\x1a"
	version = 1

	endMark   = 0
	entryMark = 1 // plus the entry's standing

	maxStanding = 4
	maxKey      = 1<<16 - 1

	bufferSize = 32 << 10
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// An Entry is one of a snapshot.
type Entry struct {
	Key, Value []byte
	TTL        time.Duration // left at the time of saving; 0 for no expiry
	Standing   int           // from 0, for never used, to 4
}
