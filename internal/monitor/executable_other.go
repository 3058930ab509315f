//go:build !linux

package monitor

import (
	"fmt"
	"os"
)

// original is the executable as it was when the program started. Here a program can be
// run only by its name, which a deployment may since have given to another.
var original, _ = statExecutable()

// An executable is the file that had this program's name at some moment.
type executable struct {
	path string
	info os.FileInfo // nil if there was none
}

func statExecutable() (e executable, err error) {
	if e.path, err = os.Executable(); err != nil {
		return e, err
	}
	if e.info, err = os.Stat(e.path); err == nil {
		os.SameFile(e.info, e.info) // Windows finds out which file it is only when first asked
	}
	return e, err
}

// executablePath returns the program's name, unless the file there has changed.
func executablePath() (string, error) {
	now, err := statExecutable()
	if now.path == "" {
		return "", err
	}
	was, is := original.info, now.info
	if !os.SameFile(was, is) || was.Size() != is.Size() || !was.ModTime().Equal(is.ModTime()) {
		return "", fmt.Errorf("%s is no longer this program", now.path)
	}
	return now.path, nil
}
