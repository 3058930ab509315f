// Package golangci makes offheapvet a linter of golangci-lint, through its module
// plugin system. Importing the package registers the linter. Name it in .custom-gcl.yml,
// and run "golangci-lint custom":
//
//	version: v2.15.0
//	plugins:
//	  - module: github.com/offheap/offheap/vet
//	    import: github.com/offheap/offheap/vet/golangci
//	    version: main
//
// The file docs/vet.md shows how to turn the linter on.
package golangci

import (
	"fmt"

	"github.com/golangci/plugin-module-register/register"
	"golang.org/x/tools/go/analysis"

	"github.com/offheap/offheap/vet"
)

func init() { register.Plugin(vet.Analyzer.Name, newPlugin) }

type plugin struct{}

func newPlugin(settings any) (register.LinterPlugin, error) {
	if _, err := register.DecodeSettings[struct{}](settings); err != nil {
		return nil, fmt.Errorf("offheapvet takes no settings: %w", err)
	}
	return plugin{}, nil
}

func (plugin) BuildAnalyzers() ([]*analysis.Analyzer, error) {
	return []*analysis.Analyzer{vet.Analyzer}, nil
}

func (plugin) GetLoadMode() string { return register.LoadModeTypesInfo }
