package offheaptest_test

import (
	"io"
	"os"
	"os/exec"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/offheaptest"
)

// check returns what Check does and prints, for a heap that has a block from before the tests.
func check(t *testing.T, level debug.Level, code int, tests func(*offheap.Heap)) (int, string) {
	h := offheap.Must(offheap.NewHeap(offheap.Config{Debug: debug.Config{Level: level}}))
	keep(h)
	printed := stderrOf(t, func() { code = offheaptest.Check(h, func() int { tests(h); return code }) })
	return code, printed
}

// stderrOf returns what f writes to standard error.
func stderrOf(t *testing.T, f func()) string {
	r, w, err := os.Pipe()
	if err != nil {
		t.Skip(err)
	}
	defer r.Close()
	defer func(stderr *os.File) { os.Stderr = stderr }(os.Stderr)
	os.Stderr = w
	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() {
		defer w.Close()
		f()
	})
	return string(offheap.Must(io.ReadAll(r)))
}

func keep(h *offheap.Heap) {
	offheap.Must(h.Alloc(10)) //offheapvet:ignore it stays live
}

func freeForeign(h *offheap.Heap) {
	_ = h.Free(make([]byte, 1)) //offheapvet:ignore any misuse will do
}

func TestCheckPassesOnTheTestsCode(t *testing.T) {
	for _, level := range []debug.Level{debug.Off, debug.Full} {
		for _, want := range []int{0, 3} {
			code, out := check(t, level, want, func(h *offheap.Heap) { assert.NoError(t, useTwoBlocks(h)) })
			require.Equal(t, want, code)
			require.Empty(t, out)
		}
	}
	code, _ := check(t, debug.Off, 3, keep)
	require.Equal(t, 3, code)
}

func TestCheckFails(t *testing.T) {
	for _, c := range []struct {
		level debug.Level
		tests func(*offheap.Heap)
		want  string
	}{
		{debug.Off, keep, `^offheaptest: .*leaked: .* by 1; run them with OFFHEAP_DEBUG=full to see where\n$`},
		{debug.Full, keep, `^offheaptest: .*leaked: .* by 1\n  10 bytes in 1 block allocated at:\n    \S+keep\n.*\n    \S+check.func[\d.]+(\n    .*)+\n$`},
		{debug.Off, freeForeign, `^offheaptest: .*invalid free`},
		{debug.Off, func(h *offheap.Heap) {
			for range 20 {
				freeForeign(h)
			}
		}, `^offheaptest: 4 earlier misuses are not shown\n`},
		{debug.Full, func(h *offheap.Heap) {
			b := offheap.Must(h.Alloc(10))
			_, b[0] = h.Free(b), 1 //offheapvet:ignore for Check to find
		}, `^offheap: use after free.*(\n  .*)+\noffheaptest: .*use after free.*(\n  .*)+\n$`},
	} {
		code, out := check(t, c.level, 0, c.tests)
		require.Equal(t, 1, code)
		require.Regexp(t, c.want, out)
	}
}

func TestCheckAcceptsAHeapThatTheTestsClosed(t *testing.T) {
	h := offheap.Must(offheap.NewHeap(offheap.Config{}))
	require.Zero(t, offheaptest.Check(h, func() int { require.NoError(t, h.Close()); return 0 }))
}

func TestGoTestRunsAgainAtAnotherLevelAndExplainsTheCrash(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs the go command")
	}
	goTest := func(level string) (string, error) {
		t.Setenv("OFFHEAP_DEBUG", level)
		out, err := exec.Command("go", "test", "-vet=off", "./testdata/shared").CombinedOutput()
		return string(out), err
	}
	out, err := goTest("")
	require.NoError(t, err, out)
	out, err = goTest("")
	require.NoError(t, err, out)
	require.Contains(t, out, "(cached)")

	out, err = goTest("guard")
	require.Error(t, err, out)
	require.Regexp(t, `use after free.*\n  allocated at:\n.*\n.*shared_test.go:17(?s:.*)freed at:\n.*\n.*shared_test.go:18(?s:.*)detected at:\n.*\n.*shared_test.go:21`, out)
}
