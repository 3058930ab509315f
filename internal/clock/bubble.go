package clock

import (
	"runtime"
	"strings"
	"time"
)

// Bubble names the caller's testing/synctest bubble, or is empty outside one.
func Bubble() string { return BubbleAt(System{}.Now()) }

// BubbleAt is Bubble for a caller that has just read the time. A bubble's clock starts in the
// year 2000, long before the process did. Only the first line of a stack trace tells bubbles apart.
func BubbleAt(now time.Duration) string {
	if now >= 0 {
		return ""
	}
	var trace [128]byte
	_, rest, _ := strings.Cut(string(trace[:runtime.Stack(trace[:], false)]), "synctest bubble ")
	return "bubble " + rest[:len(rest)-len(strings.TrimLeft(rest, "0123456789"))]
}
