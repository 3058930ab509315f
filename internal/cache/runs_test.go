package cache

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/pages"
)

func TestARunIsTakenOnlyFromItsOwnerAndOnlyOnce(t *testing.T) {
	for _, c := range []depot.Class{depot.FirstLarge, depot.FirstPaged - 1, depot.FirstPaged, depot.FirstHuge - 1} {
		f := newFixture(t, Config{})
		l := f.Add()
		f.learn(l, c, 2)
		run := pages.Ref(l.PopRun(c, 100, depot.Pooled(0))).Span()
		require.Equal(t, 100, run.Len)
		other := f.alloc(l, c)
		require.False(t, l.PushRun(c, run, header.Live))
		require.True(t, l.PushRun(c, run, depot.Pooled(0)))
		require.False(t, l.PushRun(c, run, depot.Pooled(0)))
		f.check(other)
	}
}
