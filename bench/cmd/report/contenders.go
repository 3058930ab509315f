package main

import "strings"

// A role says how a contender is compared.
type role int

const (
	// reference contenders are shown but do another job: they are not
	// thread-safe, serve one size, free all at once, or are not called from Go.
	// All that run on the next Go release count as such too.
	reference role = iota
	// peer contenders could take the place of ours.
	peer
	ours
)

type contender struct {
	label string
	role  role
}

// clock is timed like a contender but does nothing, so it cannot win.
const clock = "clock"

var contenders = map[string]contender{
	"heap":          {"Heap", ours},
	"heap-huge":     {"Heap, HugePages", ours},
	"heap-prealloc": {"Heap, Prealloc", ours},
	"heap-relocate": {"Heap, Relocate", ours},
	"heap-aligned":  {"Heap, AllocAligned", ours},
	"heap-full":     {"Heap at its Limit", ours},
	"heap-room":     {"Heap with room", ours},
	"1on2":          {"1 goroutine, GOMAXPROCS=2", ours},
	"2on2":          {"2 goroutines, GOMAXPROCS=2", ours},
	"2on64":         {"2 goroutines, GOMAXPROCS=64", ours},
	"64on64":        {"64 goroutines, GOMAXPROCS=64", ours},
	"cache":         {"Cache (one owner)", ours},
	"off":           {"Off", ours},
	"sampled":       {"Sampled", ours},
	"full":          {"Full", ours},
	"guard":         {"Guard", ours},
	"arena":         {"Arena", ours},
	"arenapool":     {"arena.Pool", ours},
	"buffer":        {"Buffer", ours},
	"pool":          {"Pool", ours},
	"fixedpool":     {"Pool, with a Capacity", ours},
	"poolcache":     {"PoolCache", ours},
	"vector":        {"Vector", ours},
	"map":           {"Map", ours},
	"bytesmap":      {"BytesMap", ours},
	"kv":            {"kv.Cache", ours},
	"kvhuge":        {"kv.Cache, HugePages", ours},
	"kvmap":         {"kv.Map", ours},
	"account":       {"Account", ours},
	"account-full":  {"Account at its limit", ours},
	"semaphore":     {"Heap under a semaphore", peer},
	"kvsorted":      {"kv.SortedMap", ours},

	"make":          {"make", peer},
	"mcache":        {"mcache", peer},
	"libp2p":        {"go-buffer-pool", peer},
	"ristretto":     {"ristretto z", peer},
	"modernc-mutex": {"modernc, mutex", peer},
	"glibc":         {"glibc, cgo", peer},
	"jemalloc":      {"jemalloc, cgo", peer},
	"mimalloc":      {"mimalloc, cgo", peer},
	"new":           {"new", peer},
	"append":        {"append", peer},
	"bytes":         {"bytes.Buffer", peer},
	"builtin":       {"built-in map", peer},
	"fastcache":     {"fastcache", peer},
	"freecache":     {"freecache", peer},
	"bigcache":      {"bigcache", peer},
	"otter":         {"otter", peer},
	"xsyncptr":      {"xsync.Map of pointers", peer},
	"xsyncval":      {"xsync.Map of values", peer},
	"syncmap":       {"sync.Map", peer},
	"mapptr":        {"locked map of pointers", peer},
	"mapval":        {"locked map of values", peer},
	"bigjson":       {"bigcache, JSON", peer},
	"bigproto":      {"bigcache, protobuf", peer},
	"tidwallptr":    {"tidwall/btree of pointers", peer},
	"tidwallval":    {"tidwall/btree of values", peer},
	"googleptr":     {"google/btree of pointers", peer},
	"googleval":     {"google/btree of values", peer},
	"skl":           {"Badger's skiplist", peer},
	"gob":           {"gob, into a built-in map", peer},

	"syncpool":       {"sync.Pool, one size", reference},
	"heap-each":      {"a Heap for each goroutine", reference},
	"modernc":        {"modernc, no mutex", reference},
	"mimalloc-c":     {"mimalloc from C", reference},
	"ristretto-bump": {"ristretto z.Allocator", reference},
	"xsync":          {"xsync.Map, no cap or TTL", reference},
	clock:            {"the clock alone", reference},
}

// contenderFor describes impl. One that is not listed is shown under its own name.
func contenderFor(impl string) contender {
	if base, found := strings.CutSuffix(impl, nextSuffix); found {
		return contender{contenderFor(base).label + ", " + nextLabel, reference}
	}
	if c, ok := contenders[impl]; ok {
		return c
	}
	return contender{impl, reference}
}
