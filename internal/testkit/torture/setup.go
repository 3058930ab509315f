package torture

import (
	"time"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
)

// A Setup is a configuration with a name.
type Setup struct {
	Name   string
	Config offheap.Config
}

// Levels returns each debug level, tuned so that a short program reaches its bounds.
func Levels() []Setup {
	const quarantine = 256 << 10
	return []Setup{
		{"off", offheap.Config{Debug: debug.Config{Level: debug.Off}}},
		{"sampled", offheap.Config{Debug: debug.Config{Level: debug.Sampled, SampleBytes: 32 << 10, QuarantineBytes: quarantine, MaxGuarded: 32}}},
		{"full", offheap.Config{Debug: debug.Config{Level: debug.Full, QuarantineBytes: quarantine}}},
		{"guard", offheap.Config{Debug: debug.Config{Level: debug.Guard, QuarantineBytes: quarantine, MaxGuarded: 64}}},
		{"goheap", offheap.Config{Debug: debug.Config{Level: debug.Full, QuarantineBytes: quarantine, GoHeap: true}}},
	}
}

// Setups returns each kind of heap at each of the Levels.
func Setups() (all []Setup) {
	listed := []offheap.Prealloc{{Size: 16, Count: 50}, {Size: 1000, Count: 10}, {Size: 36 << 10, Count: 2}}
	for _, s := range []Setup{
		{"default", offheap.Config{}},
		{"limit", offheap.Config{Limit: 1 << 20}},
		{"strict", offheap.Config{Limit: 1 << 20, NoFallback: true}},
		{"capped", offheap.Config{Limit: 512 << 10, FallbackLimit: 256 << 10}},
		{"prealloc", offheap.Config{Prealloc: listed}},
		{"static", offheap.Config{Prealloc: listed, Headroom: 1 << 20, NoFallback: true}},
		{"eager", offheap.Config{Headroom: 512 << 10, ReleaseAfter: time.Nanosecond}},
		{"huge", offheap.Config{HugePages: true, Limit: 5 << 20}},
	} {
		for _, level := range Levels() {
			s.Config.Debug = level.Config.Debug
			all = append(all, Setup{s.Name + "/" + level.Name, s.Config})
		}
	}
	return all
}
