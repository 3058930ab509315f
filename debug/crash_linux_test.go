package debug_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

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

func TestTheProgramOutlivesItsMonitor(t *testing.T) {
	cmd, stderr := command(t, "wait", debug.Guard)
	resume := startWaiting(t, cmd)
	var children []string
	for _, list := range must(filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", cmd.Process.Pid))) {
		children = append(children, strings.Fields(string(must(os.ReadFile(list))))...)
	}
	for _, child := range children {
		require.NoError(t, syscall.Kill(must(strconv.Atoi(child)), syscall.SIGKILL))
	}
	require.NoError(t, resume.Close())
	requireCrash(t, cmd.Wait())
	if len(children) == 0 {
		t.Skip("this kernel does not list a process's children")
	}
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
