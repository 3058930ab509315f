// Command host opens a plugin, and prints what its ReportCrashes returns.
package main

import (
	"fmt"
	"log"
	"os"
	"plugin"
)

func main() {
	fmt.Fprintln(os.Stderr, "main runs")
	p, err := plugin.Open(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	reportCrashes, err := p.Lookup("ReportCrashes")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Fprintln(os.Stderr, reportCrashes.(func() error)())
}
