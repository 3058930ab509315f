// Report runs the benchmarks and writes their tables and charts into
// docs/performance.md. It prints how the results compare with the project's
// targets. From the bench directory:
//
//	go run ./cmd/report              # everything
//	go run ./cmd/report pair churn   # these sections only
//	go run ./cmd/report -smoke       # a quick check, written to a temporary directory
//	go run ./cmd/report -render      # redraw from the results already recorded
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

type options struct {
	smoke, render, build bool
	cgo, next            bool
	rounds               int
	time                 time.Duration
	impls, out           string
}

func main() {
	log.SetFlags(0)
	var opts options
	flag.BoolVar(&opts.smoke, "smoke", false, "run one short round and leave the docs alone")
	flag.BoolVar(&opts.render, "render", false, "run nothing; redraw from recorded results")
	flag.BoolVar(&opts.cgo, "cgo", true, "include glibc, jemalloc and mimalloc")
	flag.BoolVar(&opts.next, "next", true, "repeat the comparisons with make and new on "+nextLabel)
	flag.BoolVar(&opts.build, "build", false, "only compile the benchmarks, so that a later run starts sooner")
	flag.DurationVar(&opts.time, "time", 0, "share this much time among the sections, instead of their own budgets")
	flag.IntVar(&opts.rounds, "rounds", 0, "repeat every section `n` times, however long that takes")
	flag.StringVar(&opts.impls, "impl", "", "run only these comma-separated `contenders`, and leave the docs alone")
	flag.StringVar(&opts.out, "out", "", "write the page, charts and results to `directory` instead of the docs")
	flag.Usage = func() {
		fmt.Fprintf(flag.CommandLine.Output(), "usage: go run ./cmd/report [flags] [section ...]\nsections: %s\n", sectionNames())
		flag.PrintDefaults()
	}
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := report(ctx, opts, flag.Args())
	stop()
	if err != nil {
		log.Fatal("report: ", err)
	}
}

func report(ctx context.Context, opts options, names []string) error {
	chosen, err := choose(names)
	if err != nil {
		return err
	}
	if opts.rounds < 0 || opts.time < 0 {
		return fmt.Errorf("-rounds is %d and -time is %s; neither can be negative", opts.rounds, opts.time)
	}
	docs, err := openDocs(opts)
	if err != nil {
		return err
	}
	var failed error // reported last, so that the sections that did finish are kept
	if !opts.render {
		dir, err := os.MkdirTemp("", "offheap-bench-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(dir)
		binaries := chooseBinaries(opts, slices.ContainsFunc(chosen, func(s section) bool { return s.cgo }))
		for i := range binaries {
			if err := binaries[i].build(ctx, dir); err != nil {
				return err
			}
		}
		if opts.build {
			return nil
		}
		failed = runSections(ctx, opts, chosen, binaries, docs)
	}
	return errors.Join(failed, publish(docs, chosen))
}

// publish rewrites the page from the recorded results, and prints the chosen sections' verdicts.
func publish(docs docsDir, chosen []section) error {
	recorded, err := docs.recorded()
	if err != nil {
		return err
	}
	for _, s := range chosen {
		var verdicts []verdict
		for _, t := range s.targets {
			verdicts = append(verdicts, t.judge(recorded[s.name]))
		}
		if verdicts != nil {
			fmt.Printf("\n%s\n%s", s.name, listVerdicts(verdicts))
		}
	}
	if err := docs.refresh(chosen, recorded); err != nil {
		return err
	}
	fmt.Printf("\nWrote %s\n", docs.page())
	return nil
}

// choose returns the named sections, or all of them for no names.
func choose(names []string) ([]section, error) {
	for _, name := range names {
		if !slices.ContainsFunc(sections, func(s section) bool { return s.name == name }) {
			return nil, fmt.Errorf("no section %q; there are: %s", name, sectionNames())
		}
	}
	return slices.DeleteFunc(slices.Clone(sections), func(s section) bool {
		return len(names) > 0 && !slices.Contains(names, s.name)
	}), nil
}

func sectionNames() string {
	var names []string
	for _, s := range sections {
		names = append(names, s.name)
	}
	return strings.Join(names, " ")
}

// openDocs returns the directory to write to. One other than the project's
// docs gets a copy of the page, unless it has one.
func openDocs(opts options) (docsDir, error) {
	project := docsDir(filepath.Join("..", "docs"))
	page, err := os.ReadFile(project.page())
	if err != nil {
		return "", fmt.Errorf("run this from the bench directory: %w", err)
	}
	out := opts.out
	if out == "" && !opts.smoke && opts.impls == "" {
		return project, nil
	}
	if out == "" {
		if out, err = os.MkdirTemp("", "offheap-report-"); err != nil {
			return "", err
		}
	}
	docs := docsDir(out)
	if _, err := os.Stat(docs.page()); err == nil {
		return docs, nil
	}
	return docs, writeFile(docs.page(), page)
}
