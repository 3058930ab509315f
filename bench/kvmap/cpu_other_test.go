//go:build !unix

package kvmap

import (
	"testing"
	"time"
)

func processCPU(b *testing.B) time.Duration {
	b.Skip("a process's CPU time is read only on Unix")
	return 0
}
