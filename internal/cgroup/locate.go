package cgroup

import (
	"errors"
	"io/fs"
	"path"
	"slices"
	"strings"
)

// A group is the cgroup that controls a process's memory.
type group struct {
	v1 bool
	// path leads from the top of the process's cgroup namespace, and starts with a slash.
	// For a group outside the namespace it starts with "/..".
	path string
}

// A place is where one mount shows a group. Both paths are in the form of package fs.
type place struct {
	top string // the mount point
	dir string // the group's directory, which is top or under it
}

// readGroup reads lines of the form "id:controllers:path". A system can have both versions
// of cgroups at once, and version 2 then has only the controllers that version 1 lacks.
func readGroup(root fs.FS) (group, error) {
	text, err := readProc(root, "cgroup")
	if err != nil {
		return group{}, err
	}
	var v2 group
	for line := range strings.SplitSeq(text, "\n") {
		switch fields := strings.SplitN(line, ":", 3); {
		case len(fields) < 3 || !strings.HasPrefix(fields[2], "/"):
		case listsMemory(fields[1]):
			return group{v1: true, path: fields[2]}, nil
		case fields[0] == "0":
			v2.path = fields[2]
		}
	}
	if v2.path == "" {
		return group{}, ErrNotFound
	}
	return v2, nil
}

// locate returns every place that shows g. One mount may show more of the groups above it than another.
func (g group) locate(root fs.FS) ([]place, error) {
	text, err := readProc(root, "mountinfo")
	if err != nil {
		return nil, err
	}
	var places []place
	for _, m := range parseMounts(text) {
		if !m.holds(g) {
			continue
		}
		below, ok := strings.CutPrefix(g.path+"/", strings.TrimSuffix(m.root, "/")+"/")
		if !ok || slices.Contains(strings.Split(below, "/"), "..") {
			continue // the group is not under the part that is mounted
		}
		top := path.Join(".", m.point)
		p := place{top: top, dir: path.Join(top, below)}
		if _, err := fs.Stat(root, p.dir); !errors.Is(err, fs.ErrNotExist) {
			places = append(places, p)
		}
	}
	return places, nil
}

// A mount is a line of mountinfo, as proc_pid_mountinfo(5) describes it.
type mount struct {
	root    string // the directory of the file system that appears at point
	point   string
	kind    string
	options string // those of the file system, which for version 1 name its controllers
}

func (m mount) holds(g group) bool {
	if g.v1 {
		return m.kind == "cgroup" && listsMemory(m.options)
	}
	return m.kind == "cgroup2"
}

// unescape undoes what the kernel does to the paths in mountinfo.
var unescape = strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`).Replace

// parseMounts returns the last mount at each point, since that hides the others.
func parseMounts(text string) map[string]mount {
	mounts := make(map[string]mount)
	for line := range strings.SplitSeq(text, "\n") {
		// Optional fields come before the dash. The source, which comes after it, may be empty.
		before, after, _ := strings.Cut(line, " - ")
		head, tail := strings.Split(before, " "), strings.Split(after, " ")
		if len(head) >= 5 && len(tail) >= 3 {
			m := mount{root: unescape(head[3]), point: unescape(head[4]), kind: tail[0], options: tail[2]}
			mounts[m.point] = m
		}
	}
	return mounts
}

func listsMemory(list string) bool { return slices.Contains(strings.Split(list, ","), "memory") }

func readProc(root fs.FS, name string) (string, error) {
	text, err := fs.ReadFile(root, "proc/self/"+name)
	if errors.Is(err, fs.ErrNotExist) {
		err = ErrNotFound
	}
	return string(text), err
}
