package main

import (
	"cmp"
	"context"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// The comparisons with make and new are repeated on the next Go release.
const (
	nextToolchain = "go1.27.3"
	nextSuffix    = "@go1.27" // ends the names of its contenders in the results
	nextLabel     = "Go 1.27"
)

// A binary is the benchmarks built for some of the contenders. Each C allocator
// needs its own, since it replaces malloc; the Go contenders run in one with none.
type binary struct {
	pkg   string   // as in its sections
	tag   string   // build tag of its C allocator, if it has one
	next  bool     // built with nextToolchain
	impls []string // its contenders; nil for all that it has
	path  string
}

// buildBinaries compiles into dir what the chosen sections need, and returns it by package.
func buildBinaries(ctx context.Context, opts options, chosen []section, dir string) (map[string][]binary, error) {
	built := map[string][]binary{}
	for _, s := range chosen {
		if built[s.pkg] != nil {
			continue
		}
		cgo := slices.ContainsFunc(chosen, func(other section) bool { return other.pkg == s.pkg && other.cgo })
		built[s.pkg] = chooseBinaries(opts, s.pkg, cgo)
		for i := range built[s.pkg] {
			if err := built[s.pkg][i].build(ctx, dir); err != nil {
				return nil, err
			}
		}
	}
	return built, nil
}

// chooseBinaries returns the binaries of a package that the options allow. The main one is first.
func chooseBinaries(opts options, pkg string, cgo bool) []binary {
	var others []binary
	if opts.next && pkg == "" {
		others = append(others, binary{next: true, impls: []string{"heap", "arena", "arenapool", "pool", "poolcache", "make", "new"}})
	}
	if opts.cgo && cgo {
		others = append(others,
			binary{tag: "cgo_glibc", impls: []string{"glibc"}},
			binary{tag: "cgo_jemalloc", impls: []string{"jemalloc"}},
			binary{tag: "cgo_mimalloc", impls: []string{"mimalloc", "mimalloc-c"}})
	}
	if opts.impls == "" {
		return append([]binary{{pkg: pkg}}, others...)
	}
	wanted := strings.Split(opts.impls, ",")
	binaries := []binary{{pkg: pkg, impls: wanted}}
	for _, b := range others {
		if b.impls = slices.DeleteFunc(b.impls, func(impl string) bool { return !slices.Contains(wanted, impl) }); len(b.impls) > 0 {
			binaries = append(binaries, b)
		}
	}
	return binaries
}

func (b *binary) build(ctx context.Context, dir string) error {
	name, env, advice := cmp.Or(b.pkg, b.tag, "go"), os.Environ(), ""
	if b.next {
		name, env = nextToolchain, append(env, "GOTOOLCHAIN="+nextToolchain)
		advice = "-next=false leaves out " + nextLabel
	} else if b.tag != "" {
		advice = "The C allocators need Linux, a C compiler, libjemalloc-dev and libmimalloc-dev; -cgo=false leaves them out"
	}
	log.Printf("building for %s", name)
	b.path = filepath.Join(dir, name+".exe")
	cmd := exec.CommandContext(ctx, "go", "test", "-c", "-tags="+b.tag, "-o", b.path, "./"+b.pkg)
	cmd.Env = env
	if text, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("build for %s: %w\n%s%s", name, err, text, advice)
	}
	return nil
}

// run runs one workload for b's contenders, and returns the output.
func (b *binary) run(ctx context.Context, workload string, flags []string) (string, error) {
	cmd := exec.CommandContext(ctx, b.path, append([]string{"-test.run=^$", "-test.bench=" + b.pattern(workload)}, flags...)...)
	cmd.Env = append(os.Environ(), "OFFHEAP_DEBUG=", "GOGC=100", "GOMEMLIMIT=off")
	text, err := cmd.CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("benchmark %s: %w\n%s", workload, err, text)
	}
	if b.next {
		return markNext(string(text)), nil
	}
	return string(text), nil
}

// pattern returns the value of -test.bench that selects workload for b's contenders.
func (b *binary) pattern(workload string) string {
	pattern := "^Benchmark" + strings.ReplaceAll(regexp.QuoteMeta(workload), "/", "$/^") + "$"
	if b.impls != nil {
		pattern += "/^impl=(" + strings.Join(b.impls, "|") + ")$"
	}
	return pattern
}

// implInName matches the end of a benchmark's name: the contender, and any GOMAXPROCS.
var implInName = regexp.MustCompile(`(/impl=\S+?)((-\d+)?\s)`)

func markNext(output string) string {
	return implInName.ReplaceAllString(output, "${1}"+nextSuffix+"${2}")
}
