// Offheapvet reports misuse of offheap's memory in the packages named.
//
//	offheapvet ./...
//	go vet -vettool="$(which offheapvet)" ./...
//	go tool offheapvet ./...
//
// It exits with a status other than 0 if it finds anything. With -json it prints the
// findings as JSON and, like go vet -json, exits with 0 unless it cannot load a package.
//
// The file docs/vet.md lists what it finds, and what it does not.
package main

import (
	"golang.org/x/tools/go/analysis/singlechecker"

	"github.com/offheap/offheap/vet"
)

func main() { singlechecker.Main(vet.Analyzer) }
