package pack

import (
	"fmt"
	"hash/crc32"
	"io/fs"
	"maps"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

// A zone's rules take kilobytes, so a packed time holds only their digest and
// the zone's name. These tables lead from those to a zone and back.
var (
	// enrolled has the first zone that was packed with each name and digest.
	// Stored values depend on it, so it forgets nothing.
	enrolled table[string, *time.Location]

	// loaded has the system's zones by name, for digests from other processes.
	loaded table[string, *time.Location]

	// These two only save work. Programs and files can make any number of
	// zones, so they start afresh when they are full.
	packedZones = table[*time.Location, string]{limit: 512}
	fixedZones  = table[string, *time.Location]{limit: 512}
)

// A table is a map that is read without a lock, and copied to be changed.
type table[K comparable, V any] struct {
	limit   int        // or 0 for none
	mu      sync.Mutex // is held to replace entries
	entries atomic.Pointer[map[K]V]
}

func (t *table[K, V]) all() map[K]V {
	if entries := t.entries.Load(); entries != nil {
		return *entries
	}
	return nil
}

// add does nothing if the table has key already.
func (t *table[K, V]) add(key K, value V) {
	t.mu.Lock()
	defer t.mu.Unlock()
	old := t.all()
	if _, ok := old[key]; ok {
		return
	}
	next := map[K]V{key: value}
	if t.limit == 0 || len(old) < t.limit {
		maps.Copy(next, old)
	}
	t.entries.Store(&next)
}

// enrol returns the packed form of a zone with rules, which findZone then knows.
func enrol(zone *time.Location) string {
	packed, ok := packedZones.all()[zone]
	if !ok {
		packed = string(appendSized(appendFixed([]byte{zoneNamed}, uint64(digest(zone)), 4), zone.String()))
		enrolled.add(packed, zone)
		packedZones.add(zone, packed)
	}
	return packed
}

// digest tells apart zones of one name whose rules differ from 1800 to 2050.
func digest(zone *time.Location) uint32 {
	type rule struct {
		name   string
		offset int
		isDST  bool
	}
	var last rule
	history := make([]byte, 0, 4<<10)
	for t := time.Date(1800, 1, 1, 0, 0, 0, 0, time.UTC).In(zone); t.Year() < 2050; {
		name, offset := t.Zone()
		if now := (rule{name, offset, t.IsDST()}); now != last {
			history = appendSized(appendFixed(appendFixed(history, uint64(t.Unix()), 5), uint64(offset), 4), name)
			history, last = strconv.AppendBool(history, now.isDST), now
		}
		switch _, end := t.ZoneBounds(); {
		case end.IsZero():
			return crc32.ChecksumIEEE(history)
		case end.After(t):
			t = end
		default: // On the last day of a leap year, the end can lie in the past.
			t = t.Add(24 * time.Hour)
		}
	}
	return crc32.ChecksumIEEE(history)
}

// findZone returns the fixed or named zone that is packed.
func findZone(packed []byte) (*time.Location, error) {
	r := reader{b: packed}
	form, number, name := r.byte(), r.fixed(4), r.sized()
	if form == zoneFixed {
		zone := fixedZones.all()[string(packed)]
		if zone == nil {
			zone = time.FixedZone(string(name), int(int32(number)))
			if len(name) <= maxCachedName {
				fixedZones.add(string(packed), zone)
			}
		}
		return zone, nil
	}
	if zone := enrolled.all()[string(packed)]; zone != nil {
		return zone, nil
	}
	if zone := loaded.all()[string(name)]; zone != nil {
		return zone, nil
	}
	return loadZone(string(name))
}

const maxCachedName = 256

func loadZone(name string) (*time.Location, error) {
	// A file has endless other spellings, which would each be remembered.
	if name == "" || fs.ValidPath(name) {
		if zone, err := time.LoadLocation(name); err == nil {
			loaded.add(name, zone)
			return zone, nil
		}
	}
	return nil, fmt.Errorf("this system does not know the time zone %.100q; importing time/tzdata adds the standard ones", name)
}
