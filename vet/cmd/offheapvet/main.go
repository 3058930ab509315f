// Offheapvet reports misuse of offheap's memory in the packages named.
//
//	offheapvet ./...
//	go vet -vettool="$(which offheapvet)" ./...
//	go tool offheapvet ./...
//
// The file docs/vet.md lists what it finds, and what it does not.
package main

import (
	"golang.org/x/tools/go/analysis/singlechecker"

	"github.com/offheap/offheap/vet"
)

func main() { singlechecker.Main(vet.Analyzer) }
