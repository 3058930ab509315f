// Package snapshot reads and writes the files of package kv. The formats are in
// docs/kv-formats.md, and every later release must read them.
package snapshot

import (
	"errors"
	"hash/crc32"
	"time"
)

// Err is kv.ErrSnapshot.
var Err = errors.New("kv: bad snapshot")

const (
	bytesMagic = "\x89OHKV\r\n\x1a"
	typedMagic = "\x89OHKT\r\n\x1a"
	version    = 1

	endMark   = 0
	entryMark = 1 // plus the entry's standing

	maxStanding = 4
	maxKey      = 1<<16 - 1
	maxSchema   = 16 << 20

	bufferSize = 32 << 10
)

func magicFor(typed bool) string {
	if typed {
		return typedMagic
	}
	return bytesMagic
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Types are the schemas of a typed snapshot's keys and values. A snapshot of bytes has none.
type Types struct{ Key, Value []byte }

// An Entry is one of a snapshot.
type Entry struct {
	Key, Value []byte
	TTL        time.Duration // left at the time of saving; 0 for no expiry
	Standing   int           // from 0, for never used, to 4
}
