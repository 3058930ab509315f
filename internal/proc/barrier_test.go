package proc

import (
	"errors"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"
)

// onOS replaces the OS's barrier for the rest of the test.
func onOS(t *testing.T, register func() bool, call func() error) {
	if fenced {
		t.Skip("this build needs no barrier")
	}
	actual := system
	system = newOSBarrier(register, call)
	t.Cleanup(func() { system = actual })
}

// waitStops reports whether a Wait stops the world.
func waitStops() bool {
	before := worldStops()
	Wait(Mark(), []*Busy{{}}, true)
	return worldStops() > before
}

func TestNobodyWaitsForTheRegistration(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { // which fails if all of its goroutines wait
		slow := make(chan bool)
		onOS(t, func() bool { return <-slow }, func() error { return nil })
		answered := Prepare()
		require.True(t, StopsTheWorld())
		require.True(t, waitStops())

		slow <- true
		<-answered
		require.False(t, StopsTheWorld())
		require.False(t, waitStops())
	})
}

func TestOnlyARefusalEndsTheUseOfTheBarrier(t *testing.T) {
	var answer error
	onOS(t, func() bool { return true }, func() error { return answer })
	<-Prepare()

	answer = errBusy
	require.True(t, waitStops())
	require.False(t, StopsTheWorld())

	answer = errors.ErrUnsupported
	require.True(t, waitStops())
	require.True(t, StopsTheWorld())
}
