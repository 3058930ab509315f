package main

import (
	"encoding/xml"
	"fmt"
	"os"
	"path/filepath"
	"slices"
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

func thrice(lines ...string) []string { return slices.Repeat(lines, 3) }

func TestVerdicts(t *testing.T) {
	r := parsed(t, append(thrice("B/impl=heap 10 ns/op", "B/impl=make 5 ns/op"), "Once/impl=heap 1 ns/op",
		"A/impl=heap 10 ns/op", "A/impl=mcache 30 ns/op", "A/impl=modernc-mutex 20 ns/op", "A/impl=mimalloc-c 1 ns/op",
		"A/impl=heap 20 ns/op", "A/impl=mcache 64 ns/op", "A/impl=modernc-mutex 40 ns/op", // a slow spell, for all
		"A/impl=heap 20 ns/op", "A/impl=mcache 52 ns/op", "A/impl=modernc-mutex 40 ns/op")...)
	a, b := column{"a", timeOf("A")}, column{"b", timeOf("B")}
	for _, c := range []struct {
		target target
		want   string
	}{
		{target{"", speedup(a.metric, "heap", "mcache"), atLeast(2)}, "3.00x ≥ 2x met"},
		{target{"", speedOver("mcache")(a.metric), atLeast(4)}, "3.00x ≥ 4x MISSED"},
		{target{"", speedup(a.metric, "heap", "mcache"), atLeast(3.1)}, "3.00x ≥ 3.1x within noise"},
		{target{"", speedup(a.metric, "heap", "mcache"), atLeast(2.9)}, "3.00x ≥ 2.9x within noise"},
		{target{"", valueOf(timeOf("Once").of("heap")), atMost(9)}, "1.00x ≤ 9x too few rounds"},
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
	recorded := map[string]*results{"s": parsed(t, thrice(
		"A/impl=heap 10 ns/op 1048576 rss-bytes", "A/impl=make 40 ns/op 1050000 rss-bytes", "A/impl=syncmap 80 ns/op",
		"A/impl=mcache 5 ns/op 3145728 rss-bytes", "A/impl=glibc 8 ns/op 2097152 rss-bytes", "A/impl=syncpool 1 ns/op",
		"A/impl=heap@go1.27 20 ns/op", "A/impl=make@go1.27 4 ns/op")...)}
	table := summary{"", []comparison{againstGo, againstNextGo, againstPeer, againstBest}, []highlight{
		{"time", "s", timeOf("A").of("heap"), "syncpool"},
		{"memory", "s", metric{"A", "rss-bytes"}.of("heap"), ""},
		{"absent", "s", timeOf("C").of("heap"), ""},
	}}.markdown(recorded)
	require.Equal(t, []string{
		"| time | 10.0 ns | 4.00x faster | **5.00x slower** | **10.0x slower** (sync.Pool, one size) | **2.00x slower** (mcache) |",
		"| memory | 1.00 MiB | level |  |  | 2.00x smaller (glibc, cgo) |",
		"",
	}, strings.Split(table, "\n")[2:])
}

func TestNoiseIsNeitherAWinNorALoss(t *testing.T) {
	for _, c := range []struct {
		rival        []int // in each round, where ours is 100
		want, winner string
	}{
		{[]int{110, 150, 150, 150, 150, 160}, "1.50x faster", "heap"},
		{[]int{50, 50, 50, 50, 50, 90}, "**2.00x slower**", "make"},
		{[]int{90, 150, 150, 150, 150, 160}, "within noise, 0.90 to 1.60x", ""},
		{[]int{100, 150, 150, 150, 150, 160}, "within noise, 1.00 to 1.60x", ""},
		{[]int{50, 50, 50, 50, 50, 110}, "within noise, 0.50 to 1.10x", ""},
		{[]int{50, 100, 100, 100, 100, 200}, "within noise, 0.50 to 2.00x", ""},
		{[]int{40, 100, 100, 100, 100, 200}, "too noisy to tell", ""},
		{[]int{99, 100, 100, 100, 100, 101}, "level", ""},
		{[]int{101, 101, 101, 101, 101, 102}, "level", ""},
		{[]int{140, 150, 160}, "1.50x faster", "heap"},
		{[]int{110, 150, 160}, "within noise, 0.84 to 2.27x", ""},
		{[]int{150, 160}, "too few rounds", ""},
	} {
		var lines []string
		for _, ns := range c.rival {
			lines = append(lines, "A/impl=heap 100 ns/op", fmt.Sprintf("A/impl=make %d ns/op", ns))
		}
		r := parsed(t, lines...)
		require.Equal(t, c.want, compare(r, timeOf("A").of("heap"), "make"), c.rival)
		require.Equal(t, c.winner, column{"", timeOf("A")}.winner(r), c.rival)
	}
}

// Only the workloads of a section's tables are run.
func TestHighlightsAreMeasured(t *testing.T) {
	for _, s := range summaries {
		for _, h := range s.highlights {
			chosen, err := choose([]string{h.section})
			require.NoError(t, err)
			require.Contains(t, chosen[0].workloads(), h.ours.workload)
		}
	}
}

func TestTableMarksTheWinnerWhoeverItIs(t *testing.T) {
	r := parsed(t, append(thrice("A/impl=make 5 ns/op"), "B/impl=make 1 ns/op 2097152 rss-bytes", "C/impl=mcache 1 ns/op",
		"A/impl=heap 1500 ns/op", "A/impl=heap 2000 ns/op", "A/impl=heap 2500 ns/op")...)
	got := table{title: "T", columns: []column{{"Time", timeOf("A")}, {"RSS", metric{"B", "rss-bytes"}}}}.markdown(r)
	require.Equal(t, `| T | Time | RSS |
| --- | ---: | ---: |
| Heap | 2.00 µs ±25% |  |
| make | **5.00 ns** ±0% | 2.00 MiB |
`, got)
}

func TestAWideIntervalIsGivenByItsEnds(t *testing.T) {
	r := parsed(t, "A/impl=heap 1 ns/op 0 m/1000", "A/impl=heap 2 ns/op 0 m/1000", "A/impl=heap 3000 ns/op 7 m/1000")
	require.Equal(t, "2.00 ns (1.00 ns to 3.00 µs)", column{"", timeOf("A")}.cell(r, "heap"))
	require.Equal(t, "0.00 (0.00 to 7.00)", column{"", metric{"A", "m/1000"}}.cell(r, "heap"))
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

const projectDocs = docsDir("../../../docs")

// copyOfDocs has the project's pages and results.
func copyOfDocs(t *testing.T) docsDir {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(string(projectDocs))))
	return docsDir(dir)
}

func pagesOf(t *testing.T, docs docsDir) map[string]string {
	pages, err := docs.pages()
	require.NoError(t, err)
	return pages
}

func TestThePagesShowWhatIsRecorded(t *testing.T) {
	docs := copyOfDocs(t)
	require.NoError(t, publish(docs, nil))
	want := pagesOf(t, docs)
	for name, page := range pagesOf(t, projectDocs) {
		require.Equal(t, want[name], page, "run go run ./cmd/report -render")
	}
}

func TestPublishShowsNewResults(t *testing.T) {
	docs := copyOfDocs(t)
	const work = "Exhausted/work=churn/goroutines=2"
	text := recorded(thrice(work+"/impl=heap 400 ns/op", work+"/impl=make 100 ns/op")...) + tally{3, 2, 1, 1.25, 300_000}.record()
	require.NoError(t, writeFile(docs.resultsFile(exhaustedSection()), []byte(text)))

	require.NoError(t, publish(docs, []section{exhaustedSection()}))
	pages := pagesOf(t, docs)
	require.Contains(t, pages["performance.md"], "| A heap that stays in fallback | 400 ns | **4.00x slower** (make) |")
	tables := pages["performance/tables.md"]
	require.Contains(t, tables, "| Heap |  |  |  | 400 ns ±0% |")
	require.Contains(t, tables, "3 kept, 2 repeated, 1 kept although disturbed. [Raw results](exhausted.txt)")
	require.Contains(t, tables, "| exhausted | 3 | 2 | 1 | 1.25x | 300 µs |")
	require.NotContains(t, tables, "≤", "targets are not for the page")
}

func TestABlockReplacesOnlyWhatIsBetweenItsMarkers(t *testing.T) {
	const page = "before<!-- begin b -->stale<!-- end b -->after"
	pages := map[string]string{"a.md": page, "performance/b.md": page, "c.md": "<!-- begin bb --><!-- end bb -->"}
	require.NoError(t, block{"b", func(assets string) string { return assets + "x.svg" }}.spliceInto(pages))
	require.Equal(t, map[string]string{
		"a.md":             "before<!-- begin b -->\n\nperformance/x.svg\n<!-- end b -->after",
		"performance/b.md": "before<!-- begin b -->\n\nx.svg\n<!-- end b -->after",
		"c.md":             "<!-- begin bb --><!-- end bb -->",
	}, pages)
}

func TestNothingIsWrittenIfAMarkerIsMissing(t *testing.T) {
	docs := copyOfDocs(t)
	const tables = "performance/tables.md"
	require.NoError(t, writeFile(docs.path(tables), []byte(strings.Replace(pagesOf(t, docs)[tables], "<!-- end limit -->", "", 1))))
	require.NoError(t, os.Remove(docs.resultsFile(pairSection())))
	before := pagesOf(t, docs)
	require.ErrorContains(t, publish(docs, nil), "<!-- end limit -->")
	require.Equal(t, before, pagesOf(t, docs))
}

func TestChoosingSections(t *testing.T) {
	names := func(patterns ...string) (names []string) {
		chosen, err := choose(patterns)
		require.NoError(t, err)
		for _, s := range chosen {
			names = append(names, s.name)
		}
		return names
	}
	require.ElementsMatch(t, []string{"pair", "map-alone", "map-read", "map-load"}, names("pair", "map-*"))
	require.Equal(t, []string{"map-10m"}, names("map-10m"))
	require.NotContains(t, names(), "map-10m")
	require.Contains(t, names(), "pair")
	for _, bad := range []string{"chum", "["} {
		_, err := choose([]string{"pair", bad})
		require.ErrorContains(t, err, fmt.Sprintf("no section %q; there are: ", bad))
	}
}

func TestSectionsNameBenchmarksThatExist(t *testing.T) {
	for _, s := range sections {
		files, err := filepath.Glob(filepath.Join("../..", s.pkg, "*_test.go"))
		require.NoError(t, err)
		var sources strings.Builder
		for _, file := range files {
			source, err := os.ReadFile(file)
			require.NoError(t, err)
			sources.Write(source)
		}
		for _, workload := range s.workloads() {
			name, _, _ := strings.Cut(workload, "/")
			require.True(t, strings.Contains(sources.String(), "\nfunc Benchmark"+name+"("), "%s of %s", workload, s.name)
		}
	}
}
