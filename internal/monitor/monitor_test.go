package monitor

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func record(b Block) string { return string(b.appendRecord(nil)) }

func signalAt(addr uintptr) string {
	return fmt.Sprintf("[signal SIGSEGV: segmentation violation code=0x1 addr=%#x pc=0x10]\n", addr)
}

// faultIn takes the journal's records, and last the crash output.
func faultIn(texts ...string) *Fault {
	last := len(texts) - 1
	return awaitFault(strings.NewReader(strings.Join(texts[:last], "")), strings.NewReader(texts[last]), 0x100)
}

var (
	first  = Block{Name: "first", Base: 0x1000, Addr: 0x1fc0, Guard: 0x2000, Extent: 0x2000, Allocated: []uintptr{1, 2}}
	second = Block{Name: "second", Base: 0x3000, Addr: 0x3020, Guard: 0x4000, Extent: 0x2000}
)

func TestAFaultIsBlamedOnTheLatestRecordOfTheNearerBlock(t *testing.T) {
	freed := first
	freed.IsFreed, freed.Freed = true, []uintptr{3}
	f := faultIn(record(first), record(second), record(freed), signalAt(0x1fc8))
	require.Equal(t, Block{"first", 0x1000, 0x1fc0, 0x2000, 0x2000, true, []uintptr{0x101, 0x102}, []uintptr{0x103}}, f.Block)

	require.Equal(t, "first", faultIn(record(first), record(second), signalAt(0x2000)).Name)
	require.Equal(t, "second", faultIn(record(first), record(second), signalAt(0x2ff0)).Name)
}

func TestOtherEndsAreNotExplained(t *testing.T) {
	require.Nil(t, faultIn(record(first), ""))
	require.Nil(t, faultIn(record(first), "panic: addr=0x1fc8\n"))
	require.Nil(t, faultIn(record(first), signalAt(0x3000)))
	require.Nil(t, faultIn(record(first), record(Block{Base: first.Base}), signalAt(0x1fc8)))
	require.Nil(t, faultIn(record(first)[:20], signalAt(0x1fc8)))
}

func TestWhatThePipesCutShortIsIgnored(t *testing.T) {
	withdrawal := record(Block{Base: first.Base})
	require.NotNil(t, faultIn(record(first), withdrawal[:len(withdrawal)-1], signalAt(0x1fc8)))
	c := readCrash(strings.NewReader(signalAt(0x1fc8) + "\ngoroutine 7 [running]:\n\tf.go:1 pc=0x11\n\tf.go:2 pc=0x2"))
	require.Equal(t, []uintptr{0x11}, c.access())
}

func TestTheStackIsThatOfTheFirstGoroutine(t *testing.T) {
	for head, want := range map[string][]uintptr{
		"[signal 0xc0000005 code=0x0 addr=0x1fc8 pc=0x20]":                               {0x11, 0x21, 0x31},
		"PC=0x99 m=0 sigcode=1 addr=0x1fc8\n\ngoroutine 0 gp=0x1 [idle]:\n\tf.go pc=0x5": {0x11, 0x20, 0x31},
	} {
		c := readCrash(strings.NewReader(head + "\n\ngoroutine 7 [running]:\nf()\n\tf.go:1 sp=0x8 pc=0x11\ng(...)\n\tf.go:2\n" +
			"h()\n\tf.go:3 pc=0x20\ni()\n\tf.go:4 pc=0x31\n\ngoroutine 8 [select]:\n\tf.go:5 pc=0x41\n"))
		require.Equal(t, uintptr(0x1fc8), c.addr)
		require.Equal(t, want, c.access())
	}
}
