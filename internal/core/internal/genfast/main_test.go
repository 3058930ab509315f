package main

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheFastPathsAreUpToDate(t *testing.T) {
	for name, file := range outputs {
		want, err := generate(name)
		require.NoError(t, err)
		got, err := os.ReadFile("../../" + file)
		require.NoError(t, err)
		require.Equal(t, string(want), string(got), "run go generate")
	}
}
