package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
)

// A docsDir holds pages and, in assetsDir, the full tables, the charts and the raw results.
// A generated block goes into whichever page has the markers for its name.
type docsDir string

const assetsDir = "performance"

func (d docsDir) path(name string) string      { return filepath.Join(string(d), filepath.FromSlash(name)) }
func (d docsDir) asset(name string) string     { return d.path(path.Join(assetsDir, name)) }
func (d docsDir) resultsFile(s section) string { return d.asset(s.name + ".txt") }

// pages returns the text of each page that has a generated block, by its name within d.
func (d docsDir) pages() (map[string]string, error) {
	pages := map[string]string{}
	for _, pattern := range []string{"*.md", assetsDir + "/*.md"} {
		names, err := fs.Glob(os.DirFS(string(d)), pattern)
		if err != nil {
			return nil, err
		}
		for _, name := range names {
			text, err := os.ReadFile(d.path(name))
			if err != nil {
				return nil, err
			}
			if strings.Contains(string(text), "<!-- begin ") {
				pages[name] = string(text)
			}
		}
	}
	return pages, nil
}

// results returns what is recorded for s, which may be nothing.
func (d docsDir) results(s section) (*results, error) {
	f, err := os.Open(d.resultsFile(s))
	if errors.Is(err, fs.ErrNotExist) {
		return &results{}, nil
	} else if err != nil {
		return nil, err
	}
	defer f.Close()
	return parseResults(f, f.Name())
}

// recorded returns the results of every section, by name.
func (d docsDir) recorded() (map[string]*results, error) {
	all := map[string]*results{}
	for _, s := range sections {
		r, err := d.results(s)
		if err != nil {
			return nil, err
		}
		all[s.name] = r
	}
	return all, nil
}

// A block is a generated part of a page. Its text links to the assets by the prefix that it is given.
type block struct {
	name string
	text func(assets string) string
}

func blocks(recorded map[string]*results) []block {
	all := []block{
		{"host-totals", func(string) string { return hostTotals(recorded) }},
		{"host", func(string) string { return hostTable(recorded) }},
	}
	for _, s := range summaries {
		all = append(all, block{s.name, func(string) string { return s.markdown(recorded) }})
	}
	for _, s := range sections {
		all = append(all, block{s.name, func(assets string) string { return s.markdown(recorded[s.name], assets) }})
	}
	return all
}

// refresh rewrites every block and chart. If a block has no place, it writes nothing.
func (d docsDir) refresh(recorded map[string]*results) error {
	files, err := d.pages()
	if err != nil {
		return err
	}
	for _, b := range blocks(recorded) {
		if err := b.spliceInto(files); err != nil {
			return err
		}
	}
	for _, s := range sections {
		for _, t := range s.tables {
			if r := recorded[s.name]; t.chart != "" && r.rounds() > 0 {
				files[path.Join(assetsDir, t.chart+".svg")] = t.svg(r)
			}
		}
	}
	for name, text := range files {
		if err := writeFile(d.path(name), []byte(text)); err != nil {
			return err
		}
	}
	return nil
}

// spliceInto replaces what the pages have between b's markers.
func (b block) spliceInto(pages map[string]string) error {
	begin, end := "<!-- begin "+b.name+" -->", "<!-- end "+b.name+" -->"
	placed := false
	for name, page := range pages {
		before, rest, _ := strings.Cut(page, begin)
		if _, after, found := strings.Cut(rest, end); found {
			assets := assetsDir + "/"
			if strings.HasPrefix(name, assets) {
				assets = ""
			}
			pages[name], placed = before+begin+"\n\n"+b.text(assets)+"\n"+end+after, true
		}
	}
	if !placed {
		return fmt.Errorf("no page has %s followed by %s", begin, end)
	}
	return nil
}

func (s section) markdown(r *results, assets string) string {
	if r.rounds() == 0 {
		return fmt.Sprintf("Not recorded. `go run ./cmd/report %s` measures it.\n", s.name)
	}
	var out strings.Builder
	for _, t := range s.tables {
		if t.chart != "" {
			fmt.Fprintf(&out, "![%s](%s%s.svg)\n\n", t.title, assets, t.chart)
		}
		if table := t.markdown(r); table != "" {
			out.WriteString(table + "\n")
		}
	}
	fmt.Fprintf(&out, "`go run ./cmd/report %s`: median of %d; %s.\n%s. [Raw results](%s%[1]s.txt).\n", s.name, r.rounds(), r.conditions, r.tally, assets)
	return out.String()
}

func writeFile(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o644)
}
