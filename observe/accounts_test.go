package observe

import (
	"math"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
)

type parent interface {
	NewAccount(offheap.AccountConfig) (*offheap.Account, error)
}

// open returns an account that has used bytes reserved, and is closed when the test ends.
func (f *fixture) open(under parent, name string, limit, used int64) *offheap.Account {
	a := offheap.Must(under.NewAccount(offheap.AccountConfig{Name: name, Limit: limit}))
	f.t.Cleanup(func() { assert.NoError(f.t, a.Close()) })
	if used > 0 {
		f.t.Cleanup(offheap.Must(a.TryReserve(used)).Release)
	}
	return a
}

func (f *fixture) refuse(a *offheap.Account) {
	_, err := a.TryReserve(1 << 40)
	require.ErrorIs(f.t, err, offheap.ErrExhausted)
}

func (f *fixture) registry() *prometheus.Registry {
	reg := prometheus.NewPedanticRegistry()
	reg.MustRegister(NewCollector(f.Heap))
	return reg
}

func TestAccountsAreExportedAndDrawn(t *testing.T) {
	f := newFixture(t, at(debug.Off))
	assert.NotContains(t, pageOf(t, f.Heap), "<h2>Accounts")
	server := f.open(f, "server", 1000, 0)
	f.open(server, "idle", 0, 0)
	tenant := f.open(server, "<b>tenant", 500, 100)
	f.refuse(f.open(tenant, "query", 0, 380))
	waited := make(chan error, 1)
	go func() { _, err := tenant.Reserve(t.Context(), 400); waited <- err }()
	t.Cleanup(func() { assert.Error(t, <-waited) })
	for tenant.Stats().Waiters == 0 {
		runtime.Gosched()
	}

	got := gather(t, f.registry())
	for name, want := range map[string]int64{
		"used_bytes server ": 480, "limit_bytes server ": 1000, "peak_bytes server ": server.Stats().Peak,
		"used_bytes <b>tenant server": 480, "limit_bytes <b>tenant server": 500,
		"waiters <b>tenant server": 1, "refusals_total <b>tenant server": 1,
	} {
		assert.Equal(t, want, got["offheap_account_"+name], name)
	}
	assert.NotContains(t, got, "offheap_account_used_bytes query <b>tenant")
	assert.Empty(t, offheap.Must(testutil.CollectAndLint(NewCollector(f.Heap))))

	html := pageOf(t, f.Heap)
	assert.Regexp(t, `(?s)depth: 0">server.*depth: 1">&lt;b&gt;tenant.*warn">480 B.*depth: 2">query.*depth: 1">idle`, html)
	assert.NotContains(t, html, "<b>")
}

func TestRefusalsOutlastTheirAccounts(t *testing.T) {
	f := newFixture(t, at(debug.Off))
	reg := f.registry()
	for round := range int64(3) {
		a := f.open(f, "query", 10, 0)
		f.refuse(a)
		require.Equal(t, 2*round+1, gather(t, reg)["offheap_account_refusals_total query "])
		f.refuse(a)
		require.NoError(t, a.Close())
		got := gather(t, reg)
		require.Equal(t, 2*round+2, got["offheap_account_refusals_total query "])
		require.Zero(t, got["offheap_account_limit_bytes query "])
	}
}

func TestAwkwardNamesBreakNothing(t *testing.T) {
	f := newFixture(t, at(debug.Off))
	long := strings.Repeat("é", 1<<20)
	for _, name := range []string{"", "", noName, "a\xff", "a\xfe", long + "1", long + "2", "\"\n\x00"} {
		f.open(f.open(f, name, math.MaxInt64, 0), name, 0, 1)
	}
	got, cut := gather(t, f.registry()), long[:2*maxNameRunes]+"…"
	for name, want := range map[string]int64{noName: 3, "a\uFFFD": 2, cut: 2, "\"\n\x00": 1} {
		assert.Equal(t, want, got["offheap_account_used_bytes "+name+" "], name)
		assert.Equal(t, want, got["offheap_account_used_bytes "+name+" "+name], name)
	}
	html := pageOf(t, f.Heap)
	assert.True(t, utf8.ValidString(html))
	assert.Less(t, len(html), 64<<10)
}

func TestManyAccountsStayBounded(t *testing.T) {
	const each = 50_000
	f := newFixture(t, at(debug.Off))
	reg := f.registry()
	all := []*offheap.Account{f.open(f, "server", 0, 0)}
	for i := range 2 * each {
		under := []parent{f.Heap, all[0]}[i%2]
		all = append(all, offheap.Must(under.NewAccount(offheap.AccountConfig{Name: strconv.Itoa(i)})))
	}
	deep := f.open(f, "last", 0, 7)
	for range 1000 {
		deep = f.open(deep, "deep", 0, 0)
	}

	got := gather(t, reg)
	assert.Less(t, len(got), len(heapMetrics)+len(accountMetrics)*(3*maxNames+3))
	assert.EqualValues(t, 7, got["offheap_account_used_bytes (other) "])
	html := pageOf(t, f.Heap)
	assert.Less(t, len(html), 128<<10)
	assert.Regexp(t, `(?s)depth: 0">last.*depth: 8"><span class="muted">1 more.*49,980 more`, html)

	for _, a := range slices.Backward(all[1:]) {
		require.NoError(t, a.Close())
	}
	f.open(f, "new", 0, 0)
	assert.Len(t, gather(t, reg), len(got), "no series begins or ends")
}
