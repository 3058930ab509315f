package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// A docsDir holds performance.md and, in assetsDir, its charts and raw results.
type docsDir string

const assetsDir = "performance"

func (d docsDir) page() string                 { return filepath.Join(string(d), "performance.md") }
func (d docsDir) asset(name string) string     { return filepath.Join(string(d), assetsDir, name) }
func (d docsDir) resultsFile(s section) string { return d.asset(s.name + ".txt") }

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

// refresh rewrites the chosen sections of the page, and the summary of all.
func (d docsDir) refresh(chosen []section, recorded map[string]*results) error {
	text, err := os.ReadFile(d.page())
	if err != nil {
		return err
	}
	page, err := splice(string(text), "summary", summaryTable(highlights, recorded))
	if err != nil {
		return err
	}
	for _, s := range chosen {
		body, err := d.render(s, recorded[s.name])
		if err != nil {
			return err
		}
		if page, err = splice(page, s.name, body); err != nil {
			return err
		}
	}
	return writeFile(d.page(), []byte(page))
}

// render writes the charts of s and returns its part of the page.
func (d docsDir) render(s section, r *results) (string, error) {
	if r.rounds() == 0 {
		return "Not measured.\n", nil
	}
	var out strings.Builder
	for _, t := range s.tables {
		if t.chart != "" {
			if err := writeFile(d.asset(t.chart+".svg"), []byte(t.svg(r))); err != nil {
				return "", err
			}
			fmt.Fprintf(&out, "![%s](%s/%s.svg)\n\n", t.title, assetsDir, t.chart)
		}
		out.WriteString(t.markdown(r) + "\n")
	}
	fmt.Fprintf(&out, "`go run ./cmd/report %s`: median of %d; %s. [Raw results](%s/%[1]s.txt).\n", s.name, r.rounds(), r.conditions, assetsDir)
	return out.String(), nil
}

// splice replaces what page has between the markers for name.
func splice(page, name, body string) (string, error) {
	begin, end := "<!-- begin "+name+" -->", "<!-- end "+name+" -->"
	before, rest, _ := strings.Cut(page, begin)
	_, after, found := strings.Cut(rest, end)
	if !found {
		return "", fmt.Errorf("performance.md has no %s followed by %s", begin, end)
	}
	return before + begin + "\n\n" + body + "\n" + end + after, nil
}

func writeFile(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o644)
}
