// Command plugin is a plugin for a host that does not import offheap.
package main

import "github.com/offheap/offheap/debug"

// ReportCrashes is for the host to call.
func ReportCrashes() error { return debug.ReportCrashes() }

func main() {}
