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
	link    = regexp.MustCompile(`\]\(([^)#:]+)(?:#[^)]*)?\)`)
)

// pages returns the text of each Markdown file, by path.
func pages(t *testing.T) map[string]string {
	texts := map[string]string{}
	for _, pattern := range []string{"../../../*.md", "../../../docs/*.md"} {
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

func TestLinksLeadSomewhere(t *testing.T) {
	for path, text := range pages(t) {
		for _, target := range link.FindAllStringSubmatch(goBlock.ReplaceAllString(text, ""), -1) {
			_, err := os.Stat(filepath.Join(filepath.Dir(path), target[1]))
			require.NoError(t, err, "in %s", path)
		}
	}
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
