package vet_test

import (
	"os/exec"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/tools/go/analysis/analysistest"

	"github.com/offheap/offheap/vet"
)

// The cases are a module that uses the library in this checkout, so a rule that
// has fallen behind the API fails here.
func TestCases(t *testing.T) {
	out, err := exec.Command("go", "-C", "testdata", "mod", "download").CombinedOutput() // analysistest will not
	require.NoError(t, err, "%s", out)
	analysistest.Run(t, analysistest.TestData(), vet.Analyzer, "./...")
}
