package debug_test

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/debug"
)

func TestTheMonitorOutlivesASignalToItsGroup(t *testing.T) {
	cmd, stderr := command(t, "wait", debug.Guard)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	resume := startWaiting(t, cmd)
	require.NoError(t, syscall.Kill(-cmd.Process.Pid, syscall.SIGINT))
	require.NoError(t, resume.Close())
	requireCrash(t, cmd.Wait())
	require.Regexp(t, useAfterFree, stderr.String())
}

// monitorOf returns the id of a waiting program's monitor.
func monitorOf(t *testing.T, cmd *exec.Cmd) int {
	for _, name := range must(filepath.Glob("/proc/[0-9]*/status")) {
		if status, _ := os.ReadFile(name); strings.Contains(string(status), fmt.Sprintf("\nPPid:\t%d\n", cmd.Process.Pid)) {
			return must(strconv.Atoi(filepath.Base(filepath.Dir(name))))
		}
	}
	require.FailNow(t, "the program has no child")
	return 0
}

// stopMonitor returns once a waiting program's monitor has stopped.
func stopMonitor(t *testing.T, cmd *exec.Cmd) {
	pid := monitorOf(t, cmd)
	monitor := must(os.FindProcess(pid))
	t.Cleanup(func() { _ = monitor.Kill() }) // it is gone unless the test has failed
	require.NoError(t, monitor.Signal(syscall.SIGSTOP))
	require.Eventually(t, func() bool {
		return strings.Contains(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)))), "\nState:\tT")
	}, time.Minute, time.Millisecond)
}

func TestTheProgramOutlivesItsMonitor(t *testing.T) {
	cmd, stderr := command(t, "wait", debug.Guard)
	resume := startWaiting(t, cmd)
	require.NoError(t, syscall.Kill(monitorOf(t, cmd), syscall.SIGKILL))
	require.NoError(t, resume.Close())
	requireCrash(t, cmd.Wait())
	require.Contains(t, stderr.String(), "unexpected fault address", "it ran to its end")
	require.NotContains(t, stderr.String(), "offheap: ")
}

// The kernel kills a namespace's processes, the monitor too, as the first one ends.
func TestAContainersFirstProcessGetsItsReport(t *testing.T) {
	cmd, stderr := command(t, "use after free", debug.Sampled)
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWPID}
	if err := cmd.Start(); err != nil {
		t.Skip("no namespace:", err)
	}
	requireCrash(t, cmd.Wait())
	require.Regexp(t, useAfterFree, stderr.String())
}

func TestAllocationGoesOnWithoutAStoppedMonitor(t *testing.T) {
	cmd, stderr := command(t, "wait", debug.Guard)
	resume := startWaiting(t, cmd)
	stopMonitor(t, cmd)
	require.NoError(t, resume.Close())
	requireCrash(t, cmd.Wait())
	require.Regexp(t, `^offheap: the crash monitor stopped responding.*\nunexpected fault address`, stderr.String())
}

func TestACrashWakesAStoppedMonitor(t *testing.T) {
	for name, flags := range map[string]uintptr{"on a host": 0, "as a container's first process": syscall.CLONE_NEWPID} {
		t.Run(name, func(t *testing.T) {
			cmd, stderr := command(t, "wait, then crash in a crowd", debug.Guard)
			probe := exec.Command(cmd.Path, "-test.run=^$")
			probe.SysProcAttr = &syscall.SysProcAttr{Cloneflags: flags}
			if err := probe.Run(); err != nil {
				t.Skip("no namespace:", err)
			}
			cmd.SysProcAttr = probe.SysProcAttr
			resume := startWaiting(t, cmd)
			stopMonitor(t, cmd)
			require.NoError(t, resume.Close())
			requireCrash(t, cmd.Wait())
			require.Regexp(t, useAfterFree, stderr.String())
		})
	}
}

func TestTheMonitorHoldsNothingThatTheProgramInherited(t *testing.T) {
	cmd, _ := command(t, "close an inherited file", debug.Guard)
	r, w, err := os.Pipe()
	require.NoError(t, err)
	defer r.Close()
	cmd.ExtraFiles = []*os.File{inheritedFD - 3: w}
	resume := startWaiting(t, cmd)
	require.NoError(t, w.Close())

	require.NoError(t, r.SetReadDeadline(time.Now().Add(time.Minute)))
	_, err = r.Read(make([]byte, 1))
	require.Equal(t, io.EOF, err)
	if dir, err := os.Readlink(fmt.Sprintf("/proc/%d/cwd", monitorOf(t, cmd))); err == nil {
		require.Equal(t, "/", dir, "it would keep a file system from being unmounted")
	}
	require.NoError(t, resume.Close())
	require.NoError(t, cmd.Wait())
}

func TestReportCrashesInAPluginIsRefused(t *testing.T) {
	if testing.Short() {
		t.Skip("builds a plugin")
	}
	if cgo, _ := exec.Command("go", "env", "CGO_ENABLED").Output(); string(cgo) != "1\n" || runtime.GOARCH != "amd64" {
		t.Skip("needs the go command, and cgo for amd64")
	}
	host, plugin := filepath.Join(t.TempDir(), "host"), filepath.Join(t.TempDir(), "plugin.so")
	for _, args := range [][]string{{"-o", host, "./testdata/host"}, {"-buildmode=plugin", "-o", plugin, "./testdata/plugin"}} {
		out, err := exec.Command("go", append([]string{"build", "-buildvcs=false"}, args...)...).CombinedOutput()
		require.NoError(t, err, "%s", out)
	}
	out, err := exec.Command(host, plugin).CombinedOutput()
	require.NoError(t, err, "%s", out)
	require.Regexp(t, `^main runs\noffheap: starting the crash monitor: unsupported operation: .*plugin.*\n$`, string(out))
}
