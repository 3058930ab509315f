package clock

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func TestGlanceNeverSaysThatAPastTimeIsAhead(t *testing.T) {
	var g Glance
	require.Equal(t, hasCycles, g.Before(System{}.Now()+time.Hour))
	soon := System{}.Now() + 2*wellAhead
	g.Before(soon)
	time.Sleep(2 * wellAhead) // as if the process had been stopped
	require.False(t, g.Before(soon))
}

func TestGlanceRemembersNothingOfABubble(t *testing.T) {
	const century = 100 * 365 * 24 * time.Hour
	var g Glance
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(century)
		deadline := System{}.Now() + time.Hour
		g.Before(deadline)
		time.Sleep(time.Hour)
		require.False(t, g.Before(deadline))
	})
}
