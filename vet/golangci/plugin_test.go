package golangci_test

import (
	"testing"

	"github.com/golangci/plugin-module-register/register"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/tools/go/analysis"

	"github.com/offheap/offheap/vet"
	_ "github.com/offheap/offheap/vet/golangci"
)

// load finds the plugin as golangci-lint does, by the name in a user's configuration.
func load(t *testing.T, settings any) (register.LinterPlugin, error) {
	t.Helper()
	newPlugin, err := register.GetPlugin("offheapvet")
	require.NoError(t, err)
	return newPlugin(settings)
}

func TestThePluginGivesTheAnalyzerAndAsksForTypes(t *testing.T) {
	for _, settings := range []any{nil, map[string]any{}} {
		plugin, err := load(t, settings)
		require.NoError(t, err)
		assert.Equal(t, register.LoadModeTypesInfo, plugin.GetLoadMode())

		analyzers, err := plugin.BuildAnalyzers()
		require.NoError(t, err)
		assert.Equal(t, []*analysis.Analyzer{vet.Analyzer}, analyzers)
	}
}

func TestASettingIsRefusedByName(t *testing.T) {
	_, err := load(t, map[string]any{"strict": true})
	require.ErrorContains(t, err, "takes no settings")
	require.ErrorContains(t, err, "strict")
}
