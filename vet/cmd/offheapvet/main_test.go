package main

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

// The bug shows only through a fact about the other package.
var files = map[string]string{
	"go.mod": "module example.com/user\n\ngo 1.26.0\n",
	"pool/pool.go": `package pool

import "github.com/offheap/offheap"

func Put(h *offheap.Heap, b []byte) { _ = h.Free(b) }
`,
	"main.go": `package main

import "example.com/user/pool"

func main() { pool.Put(nil, make([]byte, 8)) }
`,
}

func TestEveryWayToRunIt(t *testing.T) {
	const module = "github.com/offheap/offheap"
	checkout, err := filepath.Abs("../../..")
	require.NoError(t, err)
	t.Chdir(t.TempDir())
	require.NoError(t, os.Mkdir("pool", 0o755))
	for name, text := range files {
		require.NoError(t, os.WriteFile(name, []byte(text), 0o644))
	}
	binary, err := filepath.Abs("offheapvet.exe")
	require.NoError(t, err)
	for _, args := range [][]string{
		{"mod", "edit", "-replace", module + "=" + checkout},
		{"mod", "edit", "-replace", module + "/vet=" + filepath.Join(checkout, "vet"), "-tool", module + "/vet/cmd/offheapvet"},
		{"mod", "tidy"},
		{"build", "-o", binary, module + "/vet/cmd/offheapvet"},
	} {
		out, err := exec.Command("go", args...).CombinedOutput()
		require.NoError(t, err, "%s", out)
	}

	for _, way := range [][]string{{binary}, {"go", "vet", "-vettool=" + binary}, {"go", "tool", "offheapvet"}} {
		out, err := exec.Command(way[0], append(way[1:], "./...")...).CombinedOutput()
		require.Error(t, err, "%v", way)
		require.Contains(t, string(out), "main.go:5:29: Put is given make([]byte, 8), which is on the Go heap", way)

		out, err = exec.Command(way[0], append(way[1:], "./pool")...).CombinedOutput()
		require.NoError(t, err, "%v: %s", way, out)

		// With -json the findings are data, and the status says only whether the analysis ran.
		out, err = exec.Command(way[0], append(way[1:], "-json", ".")...).Output()
		require.NoError(t, err, "%v: %s", way, out)
		var findings map[string]map[string][]struct{ Category, Posn, Message string }
		for objects := json.NewDecoder(bytes.NewReader(out)); objects.More(); { // go vet prints one for each package
			require.NoError(t, objects.Decode(&findings), "%v: %s", way, out)
		}
		found := findings["example.com/user"]["offheapvet"]
		require.Len(t, found, 1, way)
		require.Equal(t, "bad-free", found[0].Category)
		require.Contains(t, found[0].Posn, "main.go:5:29")

		require.Error(t, exec.Command(way[0], append(way[1:], "-json", "./missing")...).Run(), way)
	}
}
