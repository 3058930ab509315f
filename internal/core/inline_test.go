package core

import (
	"os/exec"
	"regexp"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"
)

// A fast path that calls one of its helpers, instead of inlining it, is much slower,
// and so is a public method that is not inlined into its caller. So list what each one
// calls in the compiler's output.
func TestFastPathsInlineTheirHelpers(t *testing.T) {
	if runtime.GOARCH != "amd64" || testing.Short() {
		t.Skip("reads the assembly for amd64")
	}
	if _, err := exec.LookPath("go"); err != nil {
		t.Skip(err)
	}
	t.Parallel()
	listing, err := exec.Command("go", "build", "-gcflags=-S", ".", "../pool", "./testdata/fastpaths").CombinedOutput()
	require.NoError(t, err, "%s", listing)

	const helpers = `^runtime\.(procPin|procUnpin|memclr|morestack|panic|gcWriteBarrier)|Slow$|zeroedRun$|mem\.Zero$|\.(PopRun|PushRun|Borrow|PushSmall)$|quota\.\(\*Counter\)\.Give$`
	call := regexp.MustCompile(`\tCALL\t(\S+)\(SB\)`)
	for name, allowed := range map[string]string{
		`core\.\(\*Heap\)\.Alloc(Raw)?`: helpers, `core\.\(\*Heap\)\.Free`: helpers,
		`core\.\(\*Cache\)\.Alloc(Raw)?`: helpers, `core\.\(\*Cache\)\.Free`: helpers,
		`pool\.\(\*Pool\)\.Get`: helpers, `pool\.\(\*Pool\)\.Put`: helpers,
		`pool\.\(\*Cache\)\.Get`: helpers, `pool\.\(\*Cache\)\.Put`: helpers,
		`fastpaths\.Use`: `/(core|pool)\.|^runtime\.morestack`,
	} {
		body := regexp.MustCompile(`(?m)^\S+/` + name + ` STEXT.*\n(\t.*\n)+`).Find(listing)
		calls := call.FindAllSubmatch(body, -1)
		require.NotEmpty(t, calls, name)
		for _, callee := range calls {
			require.Regexp(t, allowed, string(callee[1]), "called by %s", name)
		}
	}
}
