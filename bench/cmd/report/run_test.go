package main

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestScheduleScalesBudgets(t *testing.T) {
	chosen := []section{{budget: time.Second}, {budget: 3 * time.Second}}
	require.Equal(t, []time.Duration{time.Second, 4 * time.Second}, schedule(chosen, 0))
	require.Equal(t, []time.Duration{15 * time.Second, time.Minute}, schedule(chosen, time.Minute))
}

func TestTheSuiteTakesTheTimeThatThePageSays(t *testing.T) {
	all, err := choose(nil)
	require.NoError(t, err)
	ends := schedule(all, 0)
	require.InEpsilon(t, 21, ends[len(ends)-1].Minutes(), 0.1)
}

func TestPlanStopsBeforeARoundWouldOverrun(t *testing.T) {
	began := time.Unix(0, 0)
	rounds := func(p plan, each time.Duration) (done int) {
		for p.allows(done, began, began.Add(time.Duration(done)*each)) {
			done++
		}
		return done
	}
	inTen := plan{most: 20, deadline: began.Add(10 * time.Second)}
	require.Equal(t, 4, rounds(inTen, 2400*time.Millisecond))
	require.Equal(t, 20, rounds(inTen, time.Millisecond))
	require.Equal(t, fewestRounds, rounds(plan{most: 20, deadline: began.Add(-time.Hour)}, time.Second), "a late section still runs")
	require.Equal(t, 1, rounds(plan{most: 1, deadline: began.Add(time.Hour)}, time.Second))
	require.Equal(t, 7, rounds(plan{most: 7}, time.Hour))
}

func TestOnlyBinariesWithAWantedContenderAreChosen(t *testing.T) {
	binaries := chooseBinaries(options{cgo: true, next: true, impls: "mcache,mimalloc"}, "", true)
	require.Len(t, binaries, 2)
	require.Equal(t, "^BenchmarkA$/^b=1$/^impl=(mcache|mimalloc)$", binaries[0].pattern("A/b=1"))
	require.Equal(t, "^BenchmarkA$/^impl=(mimalloc)$", binaries[1].pattern("A"))
}

func TestNextGoResultsStayApart(t *testing.T) {
	const output = "goos: linux\nBenchmarkA/impl=heap-huge-2 \t 1\t 5 ns/op\nPASS\n"
	out := transcript{config: []string{"cores: 2\n"}}
	out.add(output)
	out.add(markNext(output))
	require.Equal(t, 1, strings.Count(out.String(), "goos"))

	r, err := parseResults(strings.NewReader(out.String()), t.Name())
	require.NoError(t, err)
	require.Equal(t, []string{"heap-huge", "heap-huge@go1.27"}, r.impls)
	require.Equal(t, contender{"Heap, HugePages, Go 1.27", reference}, contenderFor(r.impls[1]))
}
