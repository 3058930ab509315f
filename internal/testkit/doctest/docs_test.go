package doctest

import (
	"errors"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	_ "github.com/offheap/offheap/observe" // keeps what the snippets need in go.mod
)

// prelude is what a snippet that is not a whole program may take for granted.
const prelude = `package snippet

import (
	"context"
	"encoding/binary"
	"errors"
	"expvar"
	"fmt"
	"log"
	"log/slog"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/adapt"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/container"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/kv"
	"github.com/offheap/offheap/observe"
	"github.com/offheap/offheap/offheaptest"
)

var (
	h   *offheap.Heap
	b   []byte
	mux *http.ServeMux
	t   *testing.T

	handle  func(*http.Request)
	request *http.Request
)
`

var (
	goBlock = regexp.MustCompile("(?ms)^```go\n(.*?)^```$")
	link    = regexp.MustCompile(`\]\(([^)#:]*)(?:#([^)]*))?\)`)
	heading = regexp.MustCompile(`(?m)^#+ (.*)$`)
	dropped = regexp.MustCompile(`[^\pL\pN _-]`) // from a heading, to make its anchor
)

// pages returns the text of each Markdown file, by path.
func pages(t *testing.T) map[string]string {
	texts := map[string]string{}
	for _, pattern := range []string{"../../../*.md", "../../../docs/*.md", "../../../docs/*/*.md"} {
		paths, err := filepath.Glob(pattern)
		require.NoError(t, err)
		require.NotEmpty(t, paths)
		for _, path := range paths {
			text, err := os.ReadFile(path)
			require.NoError(t, err)
			texts[path] = string(text)
		}
	}
	return texts
}

func TestCodeCompiles(t *testing.T) {
	fset := token.NewFileSet()
	imports := importer.ForCompiler(fset, "gc", exportData)
	for path, text := range pages(t) {
		for i, block := range goBlock.FindAllStringSubmatch(text, -1) {
			t.Run(fmt.Sprint(filepath.Base(path), "/", i+1), func(t *testing.T) {
				require.NoError(t, compile(fset, imports, block[1]), block[1])
			})
		}
	}
}

func TestTheReadmesExamplesMakeOneProgram(t *testing.T) {
	blocks := goBlock.FindAllStringSubmatch(pages(t)[filepath.FromSlash("../../../README.md")], 2)
	program := strings.TrimSuffix(blocks[0][1], "}\n") + blocks[1][1] + "}\n"
	fset := token.NewFileSet()
	require.NoError(t, compile(fset, importer.ForCompiler(fset, "gc", exportData), program), program)
}

func TestLinksLeadSomewhere(t *testing.T) {
	texts := pages(t)
	for path, text := range texts {
		for _, match := range link.FindAllStringSubmatch(goBlock.ReplaceAllString(text, ""), -1) {
			target, anchor := path, match[2]
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(path), match[1])
			}
			_, err := os.Stat(target)
			if assert.NoError(t, err, "in %s", path) && anchor != "" {
				assert.Contains(t, anchors(texts[target]), anchor, "%s links to %s", path, target)
			}
		}
	}
}

// anchors returns the names by which a link can lead to the headings of a page.
func anchors(text string) (names []string) {
	for _, match := range heading.FindAllStringSubmatch(text, -1) {
		names = append(names, strings.ReplaceAll(dropped.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-"))
	}
	return names
}

// compile type-checks code as a program, as declarations or as statements. Only a
// program has to use all that it declares.
func compile(fset *token.FileSet, imports types.Importer, code string) (err error) {
	var file *ast.File
	for form, src := range []string{code, prelude + code, prelude + "func _() error {\n" + code + "return nil\n}"} {
		if file, err = parser.ParseFile(fset, "snippet.go", src, 0); err != nil {
			continue
		}
		cfg := types.Config{Importer: imports, Error: func(e error) {
			if form == 0 || !strings.Contains(e.Error(), "and not used") {
				err = errors.Join(err, e)
			}
		}}
		_, _ = cfg.Check("snippet", fset, []*ast.File{file}, nil) // cfg.Error has seen each error
		break
	}
	return err
}

func exportData(pkg string) (io.ReadCloser, error) {
	out, err := exec.Command("go", "list", "-export", "-f", "{{.Export}}", pkg).Output()
	if err != nil {
		return nil, fmt.Errorf("go list %s: %w", pkg, err)
	}
	return os.Open(strings.TrimSpace(string(out)))
}
