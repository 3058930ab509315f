package main

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheFastPathsAreUpToDate(t *testing.T) {
	want, err := generate()
	require.NoError(t, err)
	got, err := os.ReadFile("../../fastpath_gen.go")
	require.NoError(t, err)
	require.Equal(t, string(want), string(got), "run go generate")
}
