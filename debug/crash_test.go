package debug_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
)

const programVariable = "OFFHEAP_TEST_PROGRAM"

// programs run in a process of their own, on a heap that guards every block.
var programs = map[string]func(h *offheap.Heap){
	"use after free": func(h *offheap.Heap) {
		reportCrashes()
		touch(discard(h, create(h)), 8)
	},
	"freed before the call": func(h *offheap.Heap) {
		b := discard(h, create(h))
		reportCrashes()
		reportCrashes()
		touch(b, 8)
	},
	"among busy goroutines": func(h *offheap.Heap) {
		reportCrashes()
		busy := must(offheap.NewHeap(offheap.Config{Debug: debug.Config{Level: debug.Guard, QuarantineBytes: 1 << 20}}))
		var running sync.WaitGroup
		running.Add(4)
		for range 4 {
			go func() {
				for i := range 100_000 {
					if discard(busy, create(busy)); i == 50 {
						running.Done()
					}
				}
			}()
		}
		running.Wait()
		running.Go(func() { touch(discard(h, create(h)), 8) })
		running.Wait()
	},
	"overflow": func(h *offheap.Heap) {
		reportCrashes()
		touch(create(h), 64)
	},
	"closed heap": func(h *offheap.Heap) {
		reportCrashes()
		b := discard(h, create(h))
		must(0, h.Close())
		touch(b, 8)
	},
	"panic": func(h *offheap.Heap) {
		reportCrashes()
		discard(h, create(h))
		panic("unrelated")
	},
	"wait": func(h *offheap.Heap) {
		signal.Notify(make(chan os.Signal, 1), os.Interrupt)
		reportCrashes()
		wait()
		for range 5000 { // more records than a pipe holds, even with 64 KiB pages
			discard(h, create(h))
		}
		touch(discard(h, create(h)), 8)
	},
	"wait, then crash in a crowd": func(h *offheap.Heap) {
		reportCrashes()
		for range 200 { // more stacks than most pipes hold
			go func() { select {} }()
		}
		b := discard(h, create(h))
		wait()
		touch(b, 8)
	},
	"wait, then call": func(h *offheap.Heap) {
		wait()
		reportCrashes()
		touch(discard(h, create(h)), 8)
	},
	"close an inherited file": func(*offheap.Heap) {
		reportCrashes()
		must(0, os.NewFile(inheritedFD, "inherited").Close())
		wait()
	},
}

// inheritedFD is past the descriptors that the monitor is given in their place.
const inheritedFD = 9

// wait is the other side of startWaiting.
func wait() {
	fmt.Println("waiting")
	must(io.ReadAll(os.Stdin))
}

func reportCrashes() { must(0, debug.ReportCrashes()) }

func create(h *offheap.Heap) []byte { return must(h.Alloc(64)) }

func discard(h *offheap.Heap, b []byte) []byte {
	return must(b, h.Free(b)) //offheapvet:ignore for the program to misuse
}

func touch(b []byte, offset int) { peek(b, offset) }

func TestMain(m *testing.M) {
	if program := programs[os.Getenv(programVariable)]; program != nil {
		program(must(offheap.NewHeap(offheap.Config{ReleaseAfter: -1, Debug: debug.Config{SampleBytes: 1}})))
		return
	}
	m.Run()
}

// command prepares to run a program. Its Wait also waits for the monitor, which
// shares the program's standard error.
func command(t *testing.T, program string, level debug.Level) (*exec.Cmd, *strings.Builder) {
	if err := debug.ReportCrashes(); err != nil {
		require.False(t, runtime.GOOS == "linux" && runtime.GOARCH == "amd64", "%v", err)
		t.Skip(err) // under an emulator
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	cmd, stderr := exec.CommandContext(ctx, must(os.Executable())), new(strings.Builder)
	cmd.Env = append(os.Environ(), programVariable+"="+program, "OFFHEAP_DEBUG="+level.String(), "GOTRACEBACK=none")
	cmd.Stderr, cmd.WaitDelay = stderr, time.Minute
	return cmd, stderr
}

func requireCrash(t *testing.T, err error) {
	t.Helper()
	exit, ok := errors.AsType[*exec.ExitError](err)
	require.True(t, ok, "%v", err)
	require.Equal(t, 2, exit.ExitCode())
}

const (
	frames         = `(\n    .*)+`
	allocatedHere  = `\n  allocated at:\n    \S+\.create\n +\S+crash_test.go:\d+` + frames
	freedHere      = `\n  freed at:\n    \S+\.discard` + frames
	accessedHere   = `\n  detected at:\n    \S+\.peek\n +\S+subjects_test.go:\d+\n    \S+\.touch` + frames + `\n`
	useAfterFree   = `\noffheap: use after free: an access at offset 8 of block \d+ \(64 bytes at .*` + allocatedHere + freedHere + accessedHere
	bufferOverflow = `\noffheap: buffer overflow: an access at offset 64 of block 1 .*` + allocatedHere + accessedHere
)

func TestACrashEndsInAReport(t *testing.T) {
	for program, want := range map[string]string{
		"use after free": useAfterFree, "freed before the call": useAfterFree, "among busy goroutines": useAfterFree, "overflow": bufferOverflow,
	} {
		for _, level := range []debug.Level{debug.Sampled, debug.Guard} {
			t.Run(program+"/"+level.String(), func(t *testing.T) {
				cmd, stderr := command(t, program, level)
				requireCrash(t, cmd.Run())
				require.Regexp(t, want+"$", stderr.String())
				require.Equal(t, 1, strings.Count(stderr.String(), "allocated at:"))
			})
		}
	}
}

func TestOtherCrashesGetNoReport(t *testing.T) {
	for _, program := range []string{"closed heap", "panic"} {
		cmd, stderr := command(t, program, debug.Guard)
		requireCrash(t, cmd.Run())
		require.NotContains(t, stderr.String(), "offheap: ")
	}
}

// startWaiting returns once the program calls wait, which returns when resume is closed.
func startWaiting(t *testing.T, cmd *exec.Cmd) (resume io.Closer) {
	stdin, stdout := must(cmd.StdinPipe()), must(cmd.StdoutPipe())
	require.NoError(t, cmd.Start())
	must(io.ReadFull(stdout, make([]byte, len("waiting\n"))))
	return stdin
}

func TestTheMonitorEndsWithItsParent(t *testing.T) {
	cmd, stderr := command(t, "wait", debug.Guard)
	cmd.WaitDelay = 0 // so Wait returns only if the monitor ends
	startWaiting(t, cmd)
	require.NoError(t, cmd.Process.Kill())
	require.Error(t, cmd.Wait())
	require.Empty(t, stderr.String())
}

// A deployment moves a running program's file away, and may put another in its place.
func TestNoOtherProgramIsRunAsTheMonitor(t *testing.T) {
	for name, other := range map[string]string{"deleted": "", "replaced": "#!/bin/sh\necho the other program >&2\n"} {
		t.Run(name, func(t *testing.T) {
			cmd, stderr := command(t, "wait, then call", debug.Guard)
			dir := must(os.MkdirTemp("", "offheap")) //nolint:usetesting // Wine 8 cannot remove a t.TempDir
			path, old := filepath.Join(dir, "program.exe"), filepath.Join(dir, "old.exe")
			t.Cleanup(func() { _, _, _ = os.Remove(path), os.Remove(old), os.Remove(dir) })
			require.NoError(t, os.WriteFile(path, must(os.ReadFile(cmd.Path)), 0o700))
			cmd.Path = path

			resume := startWaiting(t, cmd)
			moved := os.Rename(path, old)
			_ = os.Remove(old) // Windows refuses
			if moved == nil && other != "" {
				require.NoError(t, os.WriteFile(path, []byte(other), 0o700))
			}
			require.NoError(t, resume.Close())
			requireCrash(t, cmd.Wait())
			switch {
			case moved != nil:
				t.Skip("a running program cannot be moved here:", moved)
			case runtime.GOOS == "linux":
				require.Regexp(t, useAfterFree, stderr.String())
			default:
				require.Contains(t, stderr.String(), "is no longer this program")
			}
			require.NotContains(t, stderr.String(), "the other program")
		})
	}
}

func TestACrashInACrowdEndsInAReport(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds under Wine")
	}
	cmd, stderr := command(t, "wait, then crash in a crowd", debug.Guard)
	requireCrash(t, cmd.Run())
	require.Regexp(t, useAfterFree+"$", stderr.String())
}
