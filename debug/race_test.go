//go:build race

package debug_test

import (
	"os"
	"os/exec"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
)

func TestGoHeapShowsRacesOnContents(t *testing.T) {
	const child = "OFFHEAP_TEST_RACE"
	if os.Getenv(child) != "" {
		b := must(newHeap(t, offheap.Config{Debug: debug.Config{GoHeap: true}}).Alloc(64))
		done := make(chan struct{})
		go func() { b[0] = 1; close(done) }()
		b[0] = 2
		<-done
		return
	}
	cmd := exec.Command(must(os.Executable()), "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), child+"=1", "GORACE=atexit_sleep_ms=0")
	out, err := cmd.CombinedOutput()
	require.Error(t, err)
	require.Contains(t, string(out), "DATA RACE")
}

// In mapped memory the detector would not see the lock, and would fail this test.
func TestGoHeapShowsALockToTheRaceDetector(t *testing.T) {
	h := newHeap(t, offheap.Config{Debug: debug.Config{GoHeap: true}})
	mu, count := must(offheap.New[sync.Mutex](h)), 0
	var workers sync.WaitGroup
	for range 2 {
		workers.Go(func() {
			mu.Lock()
			defer mu.Unlock()
			count++
		})
	}
	workers.Wait()
	require.Equal(t, 2, count)
	require.NoError(t, offheap.Delete(h, mu))
}
