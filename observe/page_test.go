package observe

import (
	"encoding/hex"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"runtime"
	"strings"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
)

func request(h http.Handler, method, target string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	h.ServeHTTP(w, httptest.NewRequest(method, target, nil))
	return w
}

func pageOf(t *testing.T, h *offheap.Heap) string {
	t.Helper()
	w := request(Handler(h), http.MethodGet, "/debug/offheap/")
	require.Equal(t, http.StatusOK, w.Code, w.Body.String())
	require.Equal(t, "text/html; charset=utf-8", w.Header().Get("Content-Type"))
	require.NotContains(t, w.Body.String(), "ZgotmplZ", "a value that html/template refused")
	return w.Body.String()
}

func render(t *testing.T, s snapshot) string {
	t.Helper()
	var html strings.Builder
	require.NoError(t, newPage(s, "./profile").write(&html))
	return html.String()
}

func TestPageShowsTheHeap(t *testing.T) {
	cfg := at(debug.Full)
	cfg.Limit = 64 << 20
	f := newFixture(t, cfg)
	f.keepLarge(1000)
	f.freeTwice()

	html := pageOf(t, f.Heap)
	suggested := f.Stats().SuggestPrealloc(0.25)
	require.NotEmpty(t, suggested)
	for _, want := range []string{
		"3.91 MiB", "1,000 blocks", "64 MiB", "keepLarge", "freeTwice", "observe_test.go:", offheap.ErrDoubleFree.Error(),
		fmt.Sprintf("{Size: %d, Count: %d},", suggested[0].Size, suggested[0].Count),
	} {
		assert.Contains(t, html, want)
	}
	assert.NotRegexp(t, `<script|src=|https?://|@import`, html, "the page is self-contained")
}

func TestPageOfAnUnusedOrClosedHeap(t *testing.T) {
	f := newFixture(t, at(debug.Off))
	assert.Contains(t, pageOf(t, f.Heap), "OFFHEAP_DEBUG=sampled")
	require.NoError(t, f.Close())
	assert.Contains(t, pageOf(t, f.Heap), "Nothing has been allocated yet")
}

func TestPageDrawsToScale(t *testing.T) {
	html := render(t, snapshot{Stats: offheap.Stats{
		Limit: 1000, Committed: 950, Idle: 150, LiveBytes: 700, FallbackBytes: 200,
		Classes: []offheap.ClassStats{{Size: 16, Live: 3, Available: 1, Allocs: 3}, {Size: 32, Live: 1, Available: 9, Allocs: 1}},
	}})
	for _, want := range []string{
		`"live" style="width: 50%"`, `"spare" style="width: 30%"`, `"idle" style="width: 15%"`,
		`"figure warn">1000 B`,
		`"bar spare" style="width: 20%"><span class="live" style="width: 75%"`,
		`"bar spare" style="width: 100%"><span class="live" style="width: 10%"`,
	} {
		assert.Contains(t, html, want)
	}
}

func TestPageShowsCachesAndSparseSlabs(t *testing.T) {
	html := render(t, snapshot{Stats: offheap.Stats{
		Committed: 10 << 20, Sparse: 2 << 20, Cached: 3 << 10, Allocs: 60_000, Frees: 40_000, CacheMisses: 1200,
	}})
	for _, want := range []string{
		`Sparse slabs</dt><dd class="figure">2 MiB`, "20% of committed",
		`Ready for reuse</dt><dd class="figure">3 KiB`,
		`Slow allocator calls</dt><dd class="figure">1.2%`, "1,200 in 100,000",
	} {
		assert.Contains(t, html, want)
	}
}

func TestPageSuggestsRelocateOnlyWhereItWouldPay(t *testing.T) {
	for _, c := range []struct {
		sparse, committed int64
		suggests          bool
	}{{0, 0, false}, {1 << 20, 1 << 20, false}, {24 << 20, 100 << 20, false}, {25 << 20, 100 << 20, true}} {
		html := render(t, snapshot{Stats: offheap.Stats{Sparse: c.sparse, Committed: c.committed}})
		assert.Equal(t, c.suggests, strings.Contains(html, "Heap.Relocate"), "%+v", c)
	}
}

func TestPageWarnsOfASuggestionOverTheLimit(t *testing.T) {
	for limit, warns := range map[int64]bool{0: false, 79: true, 80: false} {
		html := render(t, snapshot{Stats: offheap.Stats{Limit: limit, Classes: []offheap.ClassStats{{Size: 16, Peak: 4}}}})
		assert.Equal(t, warns, strings.Contains(html, "more than the limit"), "limit %d", limit)
	}
}

func TestPageEscapesText(t *testing.T) {
	const markup = `<b x="y">&`
	html := render(t, snapshot{
		Level:        debug.Full,
		Sites:        []site{{Frames: []runtime.Frame{{Function: markup, File: markup}}}, {}},
		RecentFaults: []fault{{Summary: markup}},
	})
	assert.NotContains(t, html, markup)
	assert.Equal(t, 5, strings.Count(html, "&lt;b x=&#34;y&#34;&gt;&amp;"))
}

func TestPageNeverShowsBlockContents(t *testing.T) {
	const secret = "hunter2!"
	h, err := offheap.NewHeap(at(debug.Full)) // not closed: the damaged block is retired
	require.NoError(t, err)
	b, err := h.Alloc(64)
	require.NoError(t, err)
	copy(unsafe.Slice(&b[0], len(b)+len(secret)), strings.Repeat(secret, 9)) // into the red zone
	require.ErrorIs(t, h.Free(b), offheap.ErrOverflow)

	html := pageOf(t, h)
	assert.Contains(t, html, offheap.ErrOverflow.Error())
	for _, form := range []string{secret[:6], hex.EncodeToString([]byte(secret[:4])), fmt.Sprintf("% x", secret[:4])} {
		assert.NotContains(t, html, form)
	}
}

func TestHandlerIsReadOnly(t *testing.T) {
	h := Handler(newFixture(t, offheap.Config{}).Heap)
	for _, method := range []string{http.MethodPost, http.MethodPut, http.MethodDelete} {
		w := request(h, method, "/")
		assert.Equal(t, http.StatusMethodNotAllowed, w.Code)
		assert.Equal(t, "GET, HEAD", w.Header().Get("Allow"))
	}
}

func TestProfileLinkWorksWhereverMounted(t *testing.T) {
	h := Handler(newFixture(t, offheap.Config{}).Heap)
	for _, c := range []struct {
		handler      http.Handler
		target, link string
	}{
		{h, "/", "./profile"},
		{h, "/debug/offheap/?x=/y", "./profile"},
		{h, "/debug/offheap", "./offheap/profile"},
		{h, `/a%22b`, "./a%22b/profile"},
		{http.StripPrefix("/mem", h), "/mem", "./mem/profile"},
		{http.StripPrefix("/mem/", h), "/mem/", "./profile"},
	} {
		assert.Contains(t, request(c.handler, http.MethodGet, c.target).Body.String(), `href="`+c.link+`"`, c.target)
	}
	w := request(http.StripPrefix("/mem/", h), http.MethodGet, "/mem/profile")
	assert.Equal(t, "application/octet-stream", w.Header().Get("Content-Type"))
}

func TestFormats(t *testing.T) {
	for n, want := range map[int64]string{
		0: "0 B", 1023: "1023 B", 1024: "1 KiB", 1280: "1.25 KiB", 1<<20 - 1: "1 MiB",
		12_345_678: "11.8 MiB", 500 << 20: "500 MiB", math.MaxInt64: "8 EiB",
	} {
		assert.Equal(t, want, formatBytes(n))
	}
	for n, want := range map[int64]string{0: "0", 999: "999", 1000: "1,000", 1234567: "1,234,567", -123: "-123", -1234: "-1,234"} {
		assert.Equal(t, want, formatCount(n))
	}
}

func TestPageSetsAnEstimateBesideTheExactFigure(t *testing.T) {
	s := snapshot{Stats: offheap.Stats{LiveBytes: 100 << 20}, Level: debug.Sampled, Sites: []site{{}}, SiteBytes: 117 << 20}
	assert.Contains(t, render(t, s), "they add up to 117 MiB, where exactly 100 MiB is live")
}

func TestPageSaysWhenAListIsCutShort(t *testing.T) {
	f := newFixture(t, at(debug.Full))
	f.freeTwice()
	assert.NotContains(t, pageOf(t, f.Heap), "The latest")
	for range 19 {
		f.freeTwice()
	}
	assert.Contains(t, pageOf(t, f.Heap), "The latest 16 of 20")

	s := snapshot{Level: debug.Full, Sites: []site{{Bytes: 1024}}, SiteBytes: 1024}
	assert.NotContains(t, render(t, s), "Other sites")
	s.SiteBytes += 2048
	assert.Contains(t, render(t, s), "Other sites hold 2 KiB")
}

func TestPageExplainsTheFiguresOfAClass(t *testing.T) {
	f := newFixture(t, offheap.Config{Limit: 1 << 20, Debug: debug.Config{Level: debug.Off}})
	f.keepSmall(3)
	html := pageOf(t, f.Heap)
	assert.Contains(t, html, "so it can exceed Allocations")
	assert.NotContains(t, html, "on the Go heap")

	f.keep(f.Alloc(2 << 20))
	assert.Contains(t, pageOf(t, f.Heap), "The rows include 2 MiB on the Go heap")
}

func TestPageListsAClassThatOnlyReallocHasUsed(t *testing.T) {
	html := render(t, snapshot{Stats: offheap.Stats{Classes: []offheap.ClassStats{{Size: 1 << 20, Live: 1, Peak: 1}}}})
	assert.Contains(t, html, `title="1048576 bytes"`)
}

func TestPageCountsRefusedCallsBesideTheirMisses(t *testing.T) {
	html := render(t, snapshot{Stats: offheap.Stats{Allocs: 10, Failed: 90, CacheMisses: 95}})
	assert.Contains(t, html, "95 in 100 ")
}
