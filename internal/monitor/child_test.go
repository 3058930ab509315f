package monitor

import (
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// conductVariable says what this test's executable does when it is started as a monitor.
const conductVariable = "OFFHEAP_TEST_MONITOR"

func TestMain(m *testing.M) {
	switch os.Getenv(conductVariable) {
	case "":
		m.Run()
	case "hang":
		time.Sleep(time.Hour)
	case "serve":
		ServeIfMonitor(nil)
	}
}

func spawnWithConduct(t *testing.T, conduct string, patience time.Duration) (c *child, crashStream *os.File, err error) {
	t.Setenv(conductVariable, conduct)
	path, err := ownExecutable()
	if err != nil {
		t.Skip(err)
	}
	r, w, err := newCrashStream(false)
	if err != nil {
		t.Skip(err)
	}
	defer r.Close()
	t.Cleanup(func() { _ = w.Close() })
	c, err = spawn(path, r, false, patience)
	return c, w, err
}

// serving returns a monitor, or skips the test where none can be started.
func serving(t *testing.T) (_ *child, crashStream *os.File) {
	c, crashStream, err := spawnWithConduct(t, "serve", time.Minute)
	if err != nil {
		t.Skip(err) // under an emulator
	}
	t.Cleanup(c.dismiss)
	return c, crashStream
}

func TestAMonitorThatIsNeverReadyIsGivenUp(t *testing.T) {
	serving(t)
	_, _, err := spawnWithConduct(t, "hang", time.Millisecond)
	require.ErrorIs(t, err, errUnresponsive)
	_, _, err = spawnWithConduct(t, "end", time.Minute)
	require.ErrorIs(t, err, errEnded)
}

func TestCrashOutputNeverWaitsForTheMonitor(t *testing.T) {
	_, crashStream := serving(t)
	taken, line := 0, make([]byte, 1024)
	const total = 4 << 20 // more than any pipe holds
	for range total / len(line) {
		taken += writeOnce(syscall.Write, crashStream.Fd(), line)
	}
	require.GreaterOrEqual(t, taken, 4096, "the start of a crash is kept")
	require.Less(t, taken, total, "the rest is dropped, and wakes nobody")
}

// writeOnce makes one system call, as a crashing runtime does, and returns the bytes written.
func writeOnce[FD ~int | ~uintptr](write func(FD, []byte) (int, error), fd uintptr, p []byte) int {
	n, _ := write(FD(fd), p)
	return max(n, 0)
}
