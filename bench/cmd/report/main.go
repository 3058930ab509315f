// Report runs the benchmarks and writes their tables and charts into the
// docs, between the markers that bear each section's name. It prints how the
// results compare with the project's targets. From the bench directory:
//
//	go run ./cmd/report              # every section but the longest
//	go run ./cmd/report pair churn   # these sections only
//	go run ./cmd/report 'kv-*'       # those that match
//	go run ./cmd/report -watch 10s   # how much the host is disturbing the machine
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
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// defaultRepeats lets a section take half as long again as its budget.
const defaultRepeats = 0.5

// firstWatch is how long a machine's first run looks for a yardstick.
const firstWatch = 10 * time.Second

type options struct {
	smoke, render, build bool
	cgo, next            bool
	rounds               int
	repeats              float64
	time, watch          time.Duration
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
	flag.DurationVar(&opts.time, "time", 0, "share this much time among the sections and their repeats, instead of their own budgets")
	flag.IntVar(&opts.rounds, "rounds", 0, "give every section `n` rounds, however long that takes")
	flag.Float64Var(&opts.repeats, "repeats", defaultRepeats, "allow this many repeats of disturbed rounds for each round")
	flag.DurationVar(&opts.watch, "watch", 0, "only run the control, for this long")
	flag.StringVar(&opts.impls, "impl", "", "run only these comma-separated `contenders`, and leave the docs alone")
	flag.StringVar(&opts.out, "out", "", "write the pages, charts and results to `directory` instead of the docs")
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
	if opts.rounds < 0 || opts.time < 0 || opts.watch < 0 {
		return fmt.Errorf("-rounds is %d, -time is %s and -watch is %s; none can be negative", opts.rounds, opts.time, opts.watch)
	}
	if !(0 <= opts.repeats && opts.repeats <= 100) {
		return fmt.Errorf("-repeats is %v; it must be from 0 to 100", opts.repeats)
	}
	if opts.watch > 0 {
		return withControl(func(c *control) error {
			fmt.Println(c.watch(ctx, opts.watch))
			return nil
		})
	}
	docs, err := openDocs(opts)
	if err != nil {
		return err
	}
	if opts.render {
		return publish(docs, chosen)
	}

	dir, err := os.MkdirTemp("", "offheap-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	binaries, err := buildBinaries(ctx, opts, chosen, dir)
	if err != nil || opts.build {
		return err
	}
	failed := withControl(func(c *control) error {
		if c.yardstick == 0 {
			log.Print(c.watch(ctx, firstWatch))
		}
		return runner{opts, c, binaries, docs}.runSections(ctx, chosen)
	})
	return errors.Join(failed, publish(docs, chosen)) // the sections that did finish are kept
}

// withControl gives f the machine's control, and keeps the yardstick that f leaves.
func withControl(f func(*control) error) error {
	file, err := yardstickFile()
	if err != nil {
		return err
	}
	c, err := openControl(file, takePulse)
	if err != nil {
		return err
	}
	err = f(c)
	return errors.Join(err, c.save())
}

// publish rewrites the pages from the recorded results, and prints the chosen sections' verdicts.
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
	if err := docs.refresh(recorded); err != nil {
		return err
	}
	fmt.Printf("\nWrote to %s\n", docs)
	return nil
}

// choose returns the sections that have the names, or match them as patterns. No names match all.
func choose(names []string) ([]section, error) {
	if len(names) == 0 {
		names = []string{"*"}
	}
	for _, name := range names {
		if !slices.ContainsFunc(sections, func(s section) bool { return s.answersTo(name) }) {
			return nil, fmt.Errorf("no section %q; there are: %s", name, sectionNames())
		}
	}
	return slices.DeleteFunc(slices.Clone(sections), func(s section) bool { return !slices.ContainsFunc(names, s.answersTo) }), nil
}

func (s section) answersTo(pattern string) bool {
	matches, _ := path.Match(pattern, s.name) // a bad pattern matches nothing
	return pattern == s.name || matches && !s.onlyByName
}

func sectionNames() string {
	var names []string
	for _, s := range sections {
		names = append(names, s.name)
	}
	return strings.Join(names, " ")
}

// openDocs returns the directory to write to. One other than the project's
// docs gets a copy of each page that it lacks.
func openDocs(opts options) (docsDir, error) {
	project := docsDir(filepath.Join("..", "docs"))
	pages, err := project.pages()
	if err != nil {
		return "", err
	}
	if len(pages) == 0 {
		return "", errors.New("run this from the bench directory")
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
	for name, text := range pages {
		if _, err := os.Stat(docs.path(name)); err == nil {
			continue
		}
		if err := writeFile(docs.path(name), []byte(text)); err != nil {
			return "", err
		}
	}
	return docs, nil
}
