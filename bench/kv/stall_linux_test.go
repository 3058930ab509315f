package kv

import (
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/kv"
)

// BenchmarkLongestSet fills each cache with 20 million small entries, and reports the most CPU
// time that its thread spent on 16 Sets in a row, and how often that was over 1 ms. No call
// holds a lock for longer than it runs. To show what the host adds, kvrefill fills memory
// that has been touched before, and the control only does sums.
func BenchmarkLongestSet(b *testing.B) {
	const batch, valueSize = 16, 8
	entries, results := scaled(20_000_000), samples{}
	control := contender{"control", func(testing.TB, shape) cache {
		return cache{close: func() {}, set: func(_ string, value []byte) {
			for range 200 {
				value[0] += value[0]>>1 + 1
			}
		}}
	}}
	refill := contender{"kvrefill", func(tb testing.TB, s shape) cache {
		h := offheap.Must(offheap.NewHeap(offheap.Config{ReleaseAfter: -1, Debug: debug.Config{Level: debug.Off}}))
		c := offheap.Must(kv.New(h, kv.Config{MaxBytes: int64(s.maxBytes)}))
		key, value := new(keyBuffer), make([]byte, valueSize)
		for i := range uint32(entries) {
			require.NoError(tb, c.Set(key.key(i), value, ttl))
		}
		c.Clear()
		return adapt(tb, c, h)
	}}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	for _, contender := range []contender{offGoHeap[0], refill, offGoHeap[1], offGoHeap[2], control} {
		c, key, value := contender.open(b, shape{max(64*entries, fastcacheMinBytes), valueSize}), new(keyBuffer), make([]byte, valueSize)
		longest, stalls, last := time.Duration(0), 0, threadTime(b)
		for i := range uint32(entries) {
			if c.set(key.key(i), value); i%batch == 0 {
				now := threadTime(b)
				if longest = max(longest, now-last); now-last > time.Millisecond {
					stalls++
				}
				last = now
			}
		}
		results.add(contender.name+"-longest-µs", float64(longest.Microseconds()))
		results.add(contender.name+"-over-1ms", float64(stalls))
		c.close()
	}
	results.report(b)
}

func threadTime(b *testing.B) time.Duration {
	var t unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &t); err != nil {
		b.Fatal(err)
	}
	return time.Duration(t.Nano())
}
