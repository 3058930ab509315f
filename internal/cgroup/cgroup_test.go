package cgroup

import (
	"fmt"
	"io/fs"
	"math"
	"os"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A tree is a file system, as the text of each file by its path. Reading the text "denied" fails.
type tree map[string]string

func (t tree) Open(name string) (fs.File, error) {
	if t[name] == "denied" {
		return nil, &fs.PathError{Op: "open", Path: name, Err: fs.ErrPermission}
	}
	files := fstest.MapFS{}
	for name, text := range t {
		files[name] = &fstest.MapFile{Data: []byte(text + "\n")}
	}
	return files.Open(name)
}

const (
	groups = "proc/self/cgroup"
	mounts = "proc/self/mountinfo"
	v1None = "9223372036854771712"
)

func v2(root, point string) string {
	return fmt.Sprintf("30 24 0:26 %s %s rw,nosuid shared:4 master:1 - cgroup2 cgroup2 rw,nsdelegate\n", root, point)
}

func v1(root, point, controllers string) string {
	return fmt.Sprintf("36 32 0:33 %s %s rw - cgroup cgroup rw,%s\n", root, point, controllers)
}

func TestLimit(t *testing.T) {
	for name, c := range map[string]struct {
		want  int64
		files tree
	}{
		"a container in its own namespace": {100, tree{
			groups: "0::/", mounts: v2("/", "/sys/fs/cgroup"), "sys/fs/cgroup/memory.max": "100",
		}},
		"the lowest of the ancestors": {100, tree{
			groups: "0::/a/b/c", mounts: v2("/", "/cg"), "memory.max": "1", "cg/other/memory.max": "2",
			"cg/a/memory.max": "300", "cg/a/b/memory.max": "100", "cg/a/b/c/memory.max": "max",
		}},
		"a group without the controller": {100, tree{
			groups: "0::/a/b", mounts: v2("/", "/cg"), "cg/a/memory.max": "100", "cg/a/b/cgroup.procs": "1",
		}},
		"no limit": {NoLimit, tree{
			groups: "0::/a", mounts: v2("/", "/cg"), "cg/a/memory.max": "max", "cg/a/memory.high": "100",
		}},
		"a mount of part of the hierarchy": {100, tree{
			groups: "0::/pod/app", mounts: v2("/po", "/wrong") + v2("/pod", "/cg"),
			"cg/app/memory.max": "100", "wrong/d/app/memory.max": "1",
		}},
		"two mounts, of which one shows more": {100, tree{
			groups: "0::/pod/app", mounts: v2("/pod/app", "/own") + v2("/", "/host"),
			"own/memory.max": "200", "host/pod/app/memory.max": "200", "host/pod/memory.max": "100",
		}},
		"a mount that another hides": {100, tree{
			groups: "0::/a", mounts: v2("/a", "/cg") + v2("/b", "/cg") + v2("/", "/host"),
			"cg/memory.max": "1", "host/a/memory.max": "100",
		}},
		"a group outside the namespace": {100, tree{
			groups: "0::/../../init", mounts: v2("/", "/x/y/cg") + v2("/../..", "/host"),
			"x/init/memory.max": "1", "host/init/memory.max": "100",
		}},
		"odd names": {100, tree{
			groups: `0::/a b\x2d/c:d`, mounts: v2(`/a\040b\134x2d`, `/c\040-\040g\134040`), `c - g\040/c:d/memory.max`: "100",
		}},
		"odd lines, and a mount at the top with no source": {100, tree{
			groups: "\nnonsense\n1:memory:\n0::/a", mounts: "\n1 2 - \n1 2 0:3 / / rw - cgroup2  rw", "a/memory.max": "100",
		}},
		"version 1 beside version 2": {100, tree{
			groups:                       "0::/\n5:name=memory:/x\n4:cpu,memory:/a\n3:pids:/",
			mounts:                       v2("/", "/unified") + v1("/", "/pids", "pids") + v1("/", "/cg", "cpu,memory"),
			"cg/a/memory.limit_in_bytes": "100", "pids/a/memory.limit_in_bytes": "1", "unified/memory.max": "2",
		}},
		"version 2 beside version 1": {100, tree{
			groups: "1:cpu:/x\n0::/a", mounts: v1("/", "/cpu", "cpu") + v2("/", "/cg"), "cg/a/memory.max": "100",
		}},
		"version 1, limited above the mount": {100, tree{
			groups: "4:memory:/pod/app", mounts: v1("/pod/app", "/cg", "memory"), "cg/memory.limit_in_bytes": v1None,
			"cg/memory.stat": "rss 1\nhierarchical_memory_limit 100\nhierarchical_memsw_limit 200",
		}},
		"version 1 without statistics": {100, tree{
			groups: "4:memory:/a", mounts: v1("/", "/cg", "memory"),
			"cg/memory.limit_in_bytes": "100", "cg/a/memory.limit_in_bytes": v1None,
		}},
	} {
		t.Run(name, func(t *testing.T) {
			limit, err := NewReader(c.files).Limit()
			require.NoError(t, err)
			assert.Equal(t, c.want, limit)
		})
	}
}

func TestEachKernelsWayToSayNoLimit(t *testing.T) {
	for _, text := range []string{
		v1None, "9223372036854710272", "9223372036854775807", "18446744073709551615",
		fmt.Sprint(math.MaxInt32 * int64(os.Getpagesize())),
	} {
		limit, err := parseLimit(text, "file")
		require.NoError(t, err)
		assert.Equal(t, NoLimit, limit, text)
	}
}

func TestNotFound(t *testing.T) {
	for name, files := range map[string]tree{
		"no proc":           {},
		"no mountinfo":      {groups: "0::/"},
		"no controller":     {groups: "1:cpu:/", mounts: v1("/", "/cg", "cpu")},
		"not mounted":       {groups: "4:memory:/\n0::/", mounts: v2("/", "/cg"), "cg/memory.max": "1"},
		"outside the mount": {groups: "0::/../a", mounts: v2("/", "/cg"), "cg/memory.max": "1", "a/memory.max": "1"},
		"no directory":      {groups: "0::/a", mounts: v2("/", "/cg"), "cg/memory.max": "1"},
	} {
		_, err := NewReader(files).Limit()
		assert.ErrorIs(t, err, ErrNotFound, name)
	}
}

func TestWhatCannotBeReadIsAnErrorThatNamesTheFile(t *testing.T) {
	for _, bad := range [][2]string{
		{groups, "denied"}, {mounts, "denied"}, {"cg/memory.max", "denied"},
		{"cg/a/memory.max", ""}, {"cg/a/memory.max", "-1"}, {"cg/a/memory.max", "1G"},
	} {
		files := tree{groups: "0::/a", mounts: v2("/", "/cg"), "cg/a/memory.max": "100"}
		files[bad[0]] = bad[1]
		_, err := NewReader(files).Limit()
		assert.ErrorContains(t, err, bad[0])
		assert.NotErrorIs(t, err, ErrNotFound)
	}
}

func TestAReaderFollowsChanges(t *testing.T) {
	files := tree{groups: "0::/a", mounts: v2("/", "/cg"), "cg/a/memory.max": "max", "cg/b/memory.max": "200"}
	r := NewReader(files)
	expect := func(want int64) {
		t.Helper()
		limit, err := r.Limit()
		require.NoError(t, err)
		assert.Equal(t, want, limit)
	}
	expect(NoLimit)

	files["cg/a/memory.max"], files[mounts] = "100", "denied" // which it does not read again
	expect(100)

	files[groups], files[mounts] = "0::/b", v2("/", "/cg")
	expect(200)

	delete(files, "cg/b/memory.max")
	files[mounts], files["new/b/memory.max"] = v2("/", "/new"), "300"
	_, err := r.Limit()
	require.ErrorIs(t, err, fs.ErrNotExist, "a directory that has gone is not a limit that has")
	expect(300)
}
