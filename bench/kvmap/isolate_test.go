package kvmap

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/perf/benchfmt"
)

// isolatedEnv marks a process that isolated started.
const isolatedEnv = "OFFHEAP_BENCH_ISOLATED"

// isolated runs f as the benchmark b in a process of its own, and reports its metrics.
func isolated(b *testing.B, f func()) {
	if os.Getenv(isolatedEnv) != "" {
		f()
		return
	}
	self, err := os.Executable()
	require.NoError(b, err)
	cmd := exec.CommandContext(b.Context(), self, "-test.run=^$", "-test.benchtime=1x",
		"-test.bench=^"+strings.ReplaceAll(b.Name(), "/", "$/^")+"$", fmt.Sprint("-test.short=", testing.Short()),
		fmt.Sprint("-entries=", *entriesFlag), fmt.Sprint("-collections=", *collectionsFlag))
	cmd.Env = append(os.Environ(), isolatedEnv+"=1")
	out, err := cmd.CombinedOutput()
	require.NoError(b, err, "%s", out)
	for reader := benchfmt.NewReader(bytes.NewReader(out), b.Name()); reader.Scan(); {
		if result, ok := reader.Result().(*benchfmt.Result); ok {
			b.ReportMetric(0, "ns/op")
			for _, v := range result.Values {
				b.ReportMetric(cmp.Or(v.OrigValue, v.Value), cmp.Or(v.OrigUnit, v.Unit))
			}
			return
		}
	}
	b.Skipf("the process gave no result:\n%s", out)
}
