// Package cgroup reads the memory limit that Linux's control groups put on this process.
//
// /proc/self/cgroup names the process's group, /proc/self/mountinfo says where that
// group's directory is, and files there and in the directories above it hold the limits.
// See cgroups(7).
package cgroup

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path"
	"strconv"
	"strings"
)

// NoLimit is the limit of a process that has none.
const NoLimit int64 = math.MaxInt64

// ErrNotFound reports that the process is in no group that controls memory, or cannot see it.
var ErrNotFound = errors.New("no memory cgroup is visible")

// A Reader reads the limit as often as it is asked. It is not safe for concurrent use.
type Reader struct {
	root fs.FS

	// The table of mounts can be long, so it is read again only when the group changes or a read fails.
	group  group
	places []place
}

// NewReader returns a reader of the file system whose top directory is root.
func NewReader(root fs.FS) *Reader { return &Reader{root: root} }

// Limit returns the lowest memory limit of the process's group and of those above it, in bytes.
func (r *Reader) Limit() (int64, error) {
	g, err := readGroup(r.root)
	if err != nil {
		return 0, err
	}
	if g != r.group {
		places, err := g.locate(r.root)
		if err != nil {
			return 0, err
		}
		r.group, r.places = g, places
	}
	if len(r.places) == 0 {
		return 0, ErrNotFound
	}
	lowest := NoLimit
	for _, p := range r.places {
		limit, err := r.limitAt(p)
		if err != nil {
			r.group = group{}
			return 0, err
		}
		lowest = min(lowest, limit)
	}
	return lowest, nil
}

func (r *Reader) limitAt(p place) (int64, error) {
	name := "memory.max"
	if r.group.v1 {
		// The kernel's own answer also covers the groups above the mount, and omits any
		// that do not limit their children. Some sandboxes do not give it.
		stat, _ := fs.ReadFile(r.root, path.Join(p.dir, "memory.stat"))
		for line := range strings.Lines(string(stat)) {
			if text, ok := strings.CutPrefix(line, "hierarchical_memory_limit "); ok {
				return parseLimit(text, path.Join(p.dir, "memory.stat"))
			}
		}
		name = "memory.limit_in_bytes"
	}
	lowest := NoLimit
	for dir := p.dir; ; dir = path.Dir(dir) {
		limit, err := r.readLimit(dir, name)
		if err != nil {
			return 0, err
		}
		if lowest = min(lowest, limit); dir == p.top {
			return lowest, nil
		}
	}
}

func (r *Reader) readLimit(dir, name string) (int64, error) {
	text, err := fs.ReadFile(r.root, path.Join(dir, name))
	if errors.Is(err, fs.ErrNotExist) {
		// The top group has no such file, nor has one whose parent keeps the controller from
		// it. But a directory that has gone says nothing about the limit.
		_, err = fs.Stat(r.root, dir)
		return NoLimit, err
	}
	if err != nil {
		return 0, err
	}
	return parseLimit(string(text), path.Join(dir, name))
}

func parseLimit(text, file string) (int64, error) {
	if text = strings.TrimSpace(text); text == "max" {
		return NoLimit, nil
	}
	limit, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("/%s has %q for a limit", file, text)
	}
	// For no limit, version 1 shows the most pages that the kernel can count, in bytes.
	// That is about 2^63 bytes on a 64-bit kernel, and 2^31 - 1 pages on a 32-bit one.
	if limit >= 1<<62 || limit == math.MaxInt32*uint64(os.Getpagesize()) {
		return NoLimit, nil
	}
	return int64(limit), nil
}
