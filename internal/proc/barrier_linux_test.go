package proc

import (
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// A kernel answers membarrier as Linux does, but for the faults that are set.
type kernel struct {
	withheld uintptr // commands that the query leaves out
	refused  uintptr // a command that fails
	anyFlags bool

	registered bool
}

func (k *kernel) call(cmd, flags uintptr) (uintptr, unix.Errno) {
	switch {
	case flags != 0 && !k.anyFlags:
		return 0, unix.EINVAL
	case cmd == cmdQuery:
		return (cmdPrivateExpedited | cmdRegister) &^ k.withheld, 0
	case cmd == k.refused, cmd == cmdPrivateExpedited && !k.registered && !k.anyFlags:
		return 0, unix.EPERM
	}
	k.registered = k.registered || cmd == cmdRegister
	return 0, 0
}

func TestTheBarrierMustProveItself(t *testing.T) {
	require.True(t, provesItself(new(kernel).call))

	always := func(result uintptr, errno unix.Errno) func(_, _ uintptr) (uintptr, unix.Errno) {
		return func(_, _ uintptr) (uintptr, unix.Errno) { return result, errno }
	}
	for name, call := range map[string]func(cmd, flags uintptr) (uintptr, unix.Errno){
		"every call returns 0":     always(0, 0),
		"every call offers all":    always(^uintptr(0), 0),
		"there is no such call":    always(^uintptr(0), unix.ENOSYS),
		"every call is invalid":    always(^uintptr(0), unix.EINVAL),
		"no barrier is offered":    (&kernel{withheld: cmdPrivateExpedited}).call,
		"flags are not looked at":  (&kernel{anyFlags: true}).call,
		"registration is refused":  (&kernel{refused: cmdRegister, registered: true}).call,
		"only the barrier is lost": (&kernel{refused: cmdPrivateExpedited}).call,
	} {
		require.False(t, provesItself(call), name)
	}
}
