package main

import (
	"encoding/xml"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// recorded returns benchmark output with a line for each "name value unit".
func recorded(lines ...string) string {
	text := "cores: 2\n"
	for _, line := range lines {
		name, values, _ := strings.Cut(line, " ")
		text += fmt.Sprintf("Benchmark%s-2 1 %s\n", name, values)
	}
	return text
}

func parsed(t *testing.T, lines ...string) *results {
	r, err := parseResults(strings.NewReader(recorded(lines...)), t.Name())
	require.NoError(t, err)
	return r
}

func TestVerdicts(t *testing.T) {
	r := parsed(t,
		"A/impl=heap 10 ns/op", "A/impl=mcache 30 ns/op", "A/impl=modernc-mutex 20 ns/op", "A/impl=mimalloc-c 1 ns/op",
		"A/impl=heap 20 ns/op", "A/impl=mcache 64 ns/op", // a slow spell, for both
		"A/impl=heap 20 ns/op", "A/impl=mcache 52 ns/op",
		"B/impl=heap 10 ns/op", "B/impl=make 5 ns/op")
	a, b := column{"a", timeOf("A")}, column{"b", timeOf("B")}
	for _, c := range []struct {
		target target
		want   string
	}{
		{target{"", speedup(a.metric, "heap", "mcache"), atLeast(2.5)}, "3.00x ≥ 2.5x met"},
		{target{"", speedOver("mcache")(a.metric), atLeast(4)}, "3.00x ≥ 4x MISSED"},
		{target{"", speedup(a.metric, "heap", "mcache"), atLeast(3.1)}, "3.00x ≥ 3.1x MISSED, within noise"},
		{target{"", overBestOf(a.metric, "heap", "mcache", "modernc-mutex"), atLeast(1)}, "2.00x ≥ 1x met (modernc, mutex)"},
		{target{"", overBestOf(a.metric, "heap", "mcache", "glibc"), atLeast(1)}, "≥ 1x not measured"},
		{target{"claim", over("heap", "make")(b.metric), atMost(3)}, "2.00x ≤ 3x met claim"},
		{target{"", ratio(b.of("heap"), b.of("make")), atMost(1.5)}, "2.00x ≤ 1.5x MISSED"},
		{target{"", valueOf(b.of("cache")), atMost(1)}, "≤ 1x not measured"},
		{target{"", highest(b.metric), bound{limit: 9}}, "10.0 ≤ 9 MISSED (Heap)"},
		{target{"", overBestPeer(a), atLeast(1)}, "2.00x ≥ 1x met (a: modernc, mutex)"},
		{target{"", overBestPeer(a, b), atLeast(1)}, "0.50x ≥ 1x MISSED (b: make)"},
	} {
		require.Equal(t, strings.Fields(c.want), strings.Fields(listVerdicts([]verdict{c.target.judge(r)})))
	}
}

func TestSummaryShowsWinsAndLosses(t *testing.T) {
	recorded := map[string]*results{"s": parsed(t,
		"A/impl=heap 10 ns/op 1048576 rss-bytes", "A/impl=make 40 ns/op 1050000 rss-bytes",
		"A/impl=mcache 5 ns/op 3145728 rss-bytes", "A/impl=glibc 8 ns/op 2097152 rss-bytes", "A/impl=syncpool 1 ns/op",
		"A/impl=heap@go1.27 20 ns/op", "A/impl=make@go1.27 4 ns/op",
		"B/impl=heap 10 ns/op", "B/impl=make 9 ns/op", "B/impl=heap 10 ns/op", "B/impl=make 15 ns/op")}
	table := summaryTable([]highlight{
		{"time", "s", timeOf("A").of("heap"), ""},
		{"named", "s", timeOf("A").of("heap"), "syncpool"},
		{"memory", "s", metric{"A", "rss-bytes"}.of("heap"), ""},
		{"absent", "s", timeOf("C").of("heap"), ""},
		{"noisy", "s", timeOf("B").of("heap"), ""},
	}, recorded)
	require.Equal(t, []string{
		"| time | 10.0 ns | 4.00x faster | **5.00x slower** | **2.00x slower** (mcache) |",
		"| named | 10.0 ns | 4.00x faster | **5.00x slower** | **10.0x slower** (sync.Pool, one size) |",
		"| memory | 1.00 MiB | level |  | 2.00x smaller (glibc, cgo) |",
		"| noisy | 10.0 ns | 1.20x faster, within noise |  |  |",
		"",
	}, strings.Split(table, "\n")[2:])
}

// Only the workloads of a section's tables are run.
func TestHighlightsAreMeasured(t *testing.T) {
	for _, h := range highlights {
		chosen, err := choose([]string{h.section})
		require.NoError(t, err)
		require.Contains(t, chosen[0].workloads(), h.ours.workload)
	}
}

func TestTableMarksTheWinnerWhoeverItIs(t *testing.T) {
	r := parsed(t, "A/impl=make 5 ns/op 2097152 rss-bytes", "A/impl=heap 1500 ns/op", "A/impl=heap 2500 ns/op", "B/impl=mcache 1 ns/op")
	got := table{title: "T", columns: []column{{"Time", timeOf("A")}, {"RSS", metric{"A", "rss-bytes"}}}}.markdown(r)
	require.Equal(t, `| T | Time | RSS |
| --- | ---: | ---: |
| Heap | 2.00 µs ±25% |  |
| make | **5.00 ns** | **2.00 MiB** |
`, got)
}

func TestChartKeepsNamesAsText(t *testing.T) {
	r := parsed(t, "A/impl=<b>&c 5 ns/op", "A/impl=heap 0 ns/op")
	var chart struct {
		Texts []string `xml:"text"`
	}
	require.NoError(t, xml.Unmarshal([]byte(table{title: "<T>", columns: []column{{"Time", timeOf("A")}}}.svg(r)), &chart))
	require.Subset(t, chart.Texts, []string{"<T>", "<b>&c", "5.00 ns"})
}

func TestChartNeverBreaksOurBar(t *testing.T) {
	peers := []string{"A/impl=mcache 1 ns/op", "A/impl=libp2p 2 ns/op"}
	require.Equal(t, 100.0, fullScale(parsed(t, append(peers, "A/impl=heap 100 ns/op")...).ranking(timeOf("A"))))
	require.Less(t, fullScale(parsed(t, append(peers, "A/impl=make 100 ns/op")...).ranking(timeOf("A"))), 100.0)
}

func TestPublishChangesOnlyTheChosenSections(t *testing.T) {
	docs := docsDir(t.TempDir())
	const rest = "prose\n<!-- begin pair -->old pair<!-- end pair -->\n"
	require.NoError(t, writeFile(docs.page(), []byte("<!-- begin summary --><!-- end summary -->\n<!-- begin exhausted -->stale<!-- end exhausted -->"+rest)))
	chosen, err := choose([]string{"exhausted"})
	require.NoError(t, err)
	require.NoError(t, writeFile(docs.resultsFile(chosen[0]),
		[]byte(recorded("Exhausted/work=churn/goroutines=2/impl=heap 400 ns/op", "Exhausted/work=churn/goroutines=2/impl=make 100 ns/op"))))

	require.NoError(t, publish(docs, chosen))
	page, err := os.ReadFile(docs.page())
	require.NoError(t, err)
	require.Contains(t, string(page), "| A heap that stays in fallback | 400 ns | **4.00x slower** |")
	require.Contains(t, string(page), "| Heap |  |  |  | 400 ns |")
	require.NotContains(t, string(page), "stale")
	require.NotContains(t, string(page), "≤", "targets are not for the page")
	require.True(t, strings.HasSuffix(string(page), rest))

	others, err := choose([]string{"pair", "churn"})
	require.NoError(t, err)
	require.ErrorContains(t, publish(docs, others), "<!-- begin churn -->")
	after, err := os.ReadFile(docs.page())
	require.NoError(t, err)
	require.Equal(t, page, after)
}

func TestUnknownSectionIsRefused(t *testing.T) {
	_, err := choose([]string{"pair", "chum"})
	require.ErrorContains(t, err, `no section "chum"; there are: ageing rss`)
}

func TestSectionsMatchThePageAndTheBenchmarks(t *testing.T) {
	page, err := os.ReadFile(docsDir("../../../docs").page())
	require.NoError(t, err)
	files, err := filepath.Glob("../../*_test.go")
	require.NoError(t, err)
	var defined, reported []string
	for _, file := range files {
		source, err := os.ReadFile(file)
		require.NoError(t, err)
		for _, match := range regexp.MustCompile(`(?m)^func Benchmark(\w+)`).FindAllSubmatch(source, -1) {
			defined = append(defined, string(match[1]))
		}
	}
	for _, s := range sections {
		_, err := splice(string(page), s.name, "")
		require.NoError(t, err)
		for _, workload := range s.workloads() {
			name, _, _ := strings.Cut(workload, "/")
			reported = append(reported, name)
		}
	}
	require.Subset(t, defined, reported)
}
