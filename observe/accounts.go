package observe

import (
	"cmp"
	"math"
	"strings"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/account"
	"github.com/offheap/offheap/internal/bridge"
)

func accountMetric(kind prometheus.ValueType, name, help string, value func(*account.Stats) int64) metric[account.Stats] {
	return metric[account.Stats]{prometheus.NewDesc("offheap_account_"+name, help, []string{"account", "parent"}, nil), kind, value}
}

var accountMetrics = []metric[account.Stats]{
	accountMetric(gauge, "used_bytes", "Bytes of blocks and reservations in the account and those under it.",
		func(s *account.Stats) int64 { return s.Used }),
	accountMetric(gauge, "peak_bytes", "At least the most bytes that the account has had in use.",
		func(s *account.Stats) int64 { return s.Peak }),
	accountMetric(gauge, "limit_bytes", "The account's own limit, or 0 for none.",
		func(s *account.Stats) int64 { return s.Limit }),
	accountMetric(gauge, "waiters", "Calls that are waiting for room in the account and those under it.",
		func(s *account.Stats) int64 { return int64(s.Waiters) }),
	accountMetric(counter, "refusals_total", "Requests that got no room in the account and those under it.",
		func(s *account.Stats) int64 { return s.Refusals }),
}

const (
	maxNames     = 100 // that a collector ever gives series, at each of the two levels
	maxNameRunes = 64

	noName, otherNames = "(no name)", "(other)"
)

// shownName returns valid UTF-8 that is not long.
func shownName(name string) string {
	var shown strings.Builder
	runes := 0
	for _, r := range name {
		if runes++; runes > maxNameRunes {
			return shown.String() + "…"
		}
		shown.WriteRune(r)
	}
	return shown.String()
}

// labels name a series. The parent is empty for an account that has none.
type labels struct{ account, parent string }

// A series sums the accounts that have the same labels. Only Refusals outlasts a scrape.
type series struct {
	account.Stats
	unlimited bool // one of them has no limit
}

func (s *series) add(a account.Stats) {
	s.Used, s.Peak, s.Waiters = cappedSum(s.Used, a.Used), cappedSum(s.Peak, a.Peak), s.Waiters+a.Waiters
	s.Limit = cappedSum(s.Limit, a.Limit)
	if s.unlimited = s.unlimited || a.Limit == 0; s.unlimited {
		s.Limit = 0
	}
}

func cappedSum(a, b int64) int64 { return a + min(b, math.MaxInt64-a) }

// A ledger has the series of a heap's accounts. One that has begun never ends, so their number is
// bounded over time too, and a counter does not fall when an account closes.
type ledger struct {
	mu             sync.Mutex
	series         map[labels]*series
	tops, children int                        // series with names of their own
	counted        map[*account.Account]tally // the accounts that were open at the last scrape
}

// A tally is how many of an account's refusals are in a series.
type tally struct {
	in       *series
	refusals int64
}

func (l *ledger) collect(out chan<- prometheus.Metric, h *offheap.Heap) {
	for name, stats := range l.read(h) {
		collect(out, accountMetrics, &stats, name.account, name.parent)
	}
}

func (l *ledger) read(h *offheap.Heap) map[labels]account.Stats {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, s := range l.series {
		*s = series{Stats: account.Stats{Refusals: s.Refusals}}
	}
	gone := l.counted
	l.counted = make(map[*account.Account]tally, len(gone))
	count := func(a *account.Account, parent string, named *int) labels {
		stats := a.Stats()
		name, s := l.seriesFor(stats.Name, parent, named)
		s.add(stats)
		s.Refusals += stats.Refusals - gone[a].refusals
		l.counted[a] = tally{s, stats.Refusals}
		delete(gone, a)
		return name
	}
	for _, top := range account.Tops(bridge.Heap(h)) {
		name := count(top, "", &l.tops)
		for _, child := range top.Children() {
			count(child, name.account, &l.children)
		}
	}
	for a, t := range gone {
		t.in.Refusals += a.Stats().Refusals - t.refusals
	}

	all := make(map[labels]account.Stats, len(l.series))
	for name, s := range l.series {
		all[name] = s.Stats
	}
	return all
}

// seriesFor returns an account's series. If that is new and has its name, it is counted in named.
func (l *ledger) seriesFor(name, parent string, named *int) (labels, *series) {
	key := labels{cmp.Or(shownName(name), noName), parent}
	switch {
	case l.series[key] != nil:
	case *named < maxNames:
		*named++
	default:
		key.account = otherNames
	}
	if l.series[key] == nil {
		l.series[key] = new(series)
	}
	return key, l.series[key]
}
