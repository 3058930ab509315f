package observe

import (
	_ "embed" // for the page's template
	"html/template"
	"io"
	"path"
	"runtime"
	"slices"
	"time"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/account"
	"github.com/offheap/offheap/internal/bridge"
	"github.com/offheap/offheap/internal/roster"
	"github.com/offheap/offheap/kv"
)

const (
	topSites       = 10   // call sites shown; the profile has them all
	preallocMargin = 0.25 // over the peaks, in the suggested Prealloc
	nearLimit      = 90   // percent of the limit from which the page warns

	// The page suggests Relocate once sparse slabs hold this percentage of the committed
	// bytes, and more than the few that each size in use has anyway.
	muchSparse, leastSparseBytes = 25, 16 << 20
)

//go:embed page.html
var pageHTML string

var pageTemplate = template.Must(template.New("page").Funcs(template.FuncMap{
	"base":    path.Base,
	"bytes":   formatBytes,
	"count":   formatCount,
	"percent": percent,
	"clock":   func(t time.Time) string { return t.UTC().Format("2006-01-02 15:04:05 UTC") },
}).Parse(pageHTML))

// A snapshot is all that the page knows of a heap. It has no block contents.
type snapshot struct {
	offheap.Stats
	Time         time.Time
	Level        debug.Level
	Sites        []site // the largest few
	SiteBytes    int64  // of every site
	RecentFaults []fault
	Accounts     []*accountRow
	Caches       []cacheRow
	Maps         []kv.MapStats
}

type cacheRow struct {
	kv.Stats
	Reads int64
}

type site struct {
	Blocks, Bytes int64
	Frames        []runtime.Frame
}

type fault struct {
	Time    time.Time
	Summary string
	Frames  []runtime.Frame // of the call that found it
}

func takeSnapshot(h *offheap.Heap) snapshot {
	s := snapshot{Stats: h.Stats(), Time: time.Now(), Level: h.DebugLevel()}
	for i, from := range h.Sites() {
		s.SiteBytes += from.Bytes
		if i < topSites {
			s.Sites = append(s.Sites, site{from.Blocks, from.Bytes, from.Stack.Frames()})
		}
	}
	for _, report := range slices.Backward(h.RecentFaults()) {
		// A report's Error may quote the block; its Summary does not.
		s.RecentFaults = append(s.RecentFaults, fault{report.Time, report.Summary(), report.Detected.Frames()})
	}
	s.Accounts = accountRows(account.Tops(bridge.Heap(h)))
	for _, c := range roster.Of[kv.Cache](bridge.Heap(h)) {
		stats := c.Stats()
		s.Caches = append(s.Caches, cacheRow{stats, stats.Hits + stats.Misses})
	}
	for _, stats := range roster.Of[func() kv.MapStats](bridge.Heap(h)) {
		s.Maps = append(s.Maps, (*stats)())
	}
	return s
}

// A page is a snapshot with what the template needs to draw it.
type page struct {
	snapshot
	ProfileLink string
	SitesOff    bool
	Estimated   bool // the sites are scaled from samples
	NearLimit   bool
	Fragmented  bool
	Calls       int64 // allocations, served or refused, and frees

	OtherSiteBytes int64 // of the sites that are not listed

	// The memory bar is Scale bytes wide. Mapped + Overhead + Idle = Committed.
	Mapped, Overhead, Scale int64

	Rows       []classRow
	LargestRow int64 // the most bytes that any row holds

	Prealloc      []offheap.Prealloc
	PreallocBytes int64
}

type classRow struct {
	offheap.ClassStats
	Blocks int64 // live or available
	Bytes  int64 // in those blocks
}

func newPage(s snapshot, profileLink string) *page {
	p := &page{
		snapshot:    s,
		ProfileLink: profileLink,
		SitesOff:    s.Level == debug.Off,
		Estimated:   s.Level == debug.Sampled,
		NearLimit:   percent(s.Committed, s.Limit) >= nearLimit,
		Fragmented:  s.Sparse >= leastSparseBytes && percent(s.Sparse, s.Committed) >= muchSparse,
		Calls:       s.Allocs + s.Failed + s.Frees,
		Scale:       max(s.Limit, s.PeakCommitted, s.Committed),
		Prealloc:    s.SuggestPrealloc(preallocMargin),
	}
	// The counters of a busy heap are not read at one instant, hence the clamps.
	p.Mapped = max(min(s.LiveBytes-s.FallbackBytes, s.Committed-s.Idle), 0)
	p.Overhead = max(s.Committed-s.Idle-p.Mapped, 0)

	p.OtherSiteBytes = s.SiteBytes
	for _, listed := range s.Sites {
		p.OtherSiteBytes -= listed.Bytes
	}
	for _, c := range usedClasses(s.Stats) {
		row := classRow{ClassStats: c, Blocks: c.Live + c.Available}
		row.Bytes = row.Blocks * c.Size
		p.Rows = append(p.Rows, row)
		p.LargestRow = max(p.LargestRow, row.Bytes)
	}
	for _, pre := range p.Prealloc {
		p.PreallocBytes += int64(pre.Size) * int64(pre.Count)
	}
	return p
}

func (p *page) write(w io.Writer) error { return pageTemplate.Execute(w, p) }
