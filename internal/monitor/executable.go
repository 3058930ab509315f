package monitor

import (
	"errors"
	"fmt"
	"runtime"
	rtdebug "runtime/debug"
)

// ownExecutable returns a path that runs this very program, as far as ServeIfMonitor.
func ownExecutable() (string, error) {
	if mode := buildMode(); mode != "exe" && mode != "pie" {
		return "", fmt.Errorf("%w: the build mode is %s, so the executable is not this program", errors.ErrUnsupported, mode)
	}
	return executablePath()
}

// buildMode returns how the file that holds this package was built. In a plugin, the
// build information is that of the host.
func buildMode() string {
	if loadedByPlugin {
		return "plugin"
	}
	if info, ok := rtdebug.ReadBuildInfo(); ok {
		for _, s := range info.Settings {
			if s.Key == "-buildmode" {
				return s.Value
			}
		}
	}
	return "exe"
}

// loadedByPlugin is true if this package came with a plugin, and so was initialized by
// plugin.Open. It is false if the host imports the package too.
var loadedByPlugin = isCalledBy("plugin.open")

// isCalledBy reports whether a function is among the nearest callers.
func isCalledBy(function string) bool {
	var pcs [8]uintptr
	frames := runtime.CallersFrames(pcs[:runtime.Callers(0, pcs[:])])
	for {
		if frame, more := frames.Next(); frame.Function == function || !more {
			return frame.Function == function
		}
	}
}
