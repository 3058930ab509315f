package pack

import (
	"encoding/binary"
	"time"
)

// The first byte of a packed zone says which of these it is.
const (
	zoneUTC = iota
	zoneLocal
	zoneFixed // an offset and a name follow
	zoneNamed // a digest of the rules and a name follow
	zoneNil   // only for a *time.Location
)

// appendTime leaves out the monotonic reading, which means nothing to another
// process.
func appendTime(b []byte, t time.Time) []byte {
	b = binary.LittleEndian.AppendUint64(b, uint64(t.Unix()))
	b = binary.LittleEndian.AppendUint32(b, uint32(t.Nanosecond()))
	zone := t.Location()
	// After time.Local = time.UTC, == still tells local times from the others.
	if zone == time.Local && (zone != time.UTC || t.Round(0) != t.UTC()) {
		return append(b, zoneLocal)
	}
	return appendZone(b, zone)
}

func appendZone(b []byte, zone *time.Location) []byte {
	switch zone {
	case time.UTC:
		return append(b, zoneUTC)
	case time.Local:
		return append(b, zoneLocal)
	case nil:
		return append(b, zoneNil)
	}
	probe := time.Unix(0, 0).In(zone)
	if start, end := probe.ZoneBounds(); start.IsZero() && end.IsZero() && !probe.IsDST() {
		if name, offset := probe.Zone(); name == zone.String() && offset == int(int32(offset)) {
			return appendSized(appendFixed(append(b, zoneFixed), uint64(offset), 4), name)
		}
	}
	return append(b, enrol(zone)...)
}

// instant reads a time without its zone, and so gives a local one.
func (r *reader) instant() time.Time {
	b := r.bytes(12)
	if b == nil {
		return time.Time{}
	}
	nanos := binary.LittleEndian.Uint32(b[8:])
	r.require(nanos < 1e9)
	return time.Unix(int64(binary.LittleEndian.Uint64(b)), int64(nanos))
}

func (r *reader) time() time.Time {
	t := r.instant()
	if r.left() > 0 && r.b[r.at] == zoneUTC {
		r.at++
		return t.UTC()
	}
	// The time is local already, and In would make it UTC if time.Local is.
	if packed := r.zoneBytes(); r.err == nil && packed[0] != zoneLocal {
		if zone := r.resolve(packed); zone != nil {
			return t.In(zone)
		}
	}
	return t
}

func (r *reader) zone() *time.Location {
	if packed := r.zoneBytes(); r.err == nil {
		return r.resolve(packed)
	}
	return nil
}

// zoneBytes reads a zone, and returns it as it is packed.
func (r *reader) zoneBytes() []byte {
	start := r.at
	switch r.byte() {
	case zoneUTC, zoneLocal, zoneNil:
	case zoneFixed, zoneNamed:
		r.bytes(4)
		r.sized()
	default:
		r.fail(errDamaged)
	}
	return r.b[start:r.at]
}

// resolve returns the zone for what zoneBytes has read.
func (r *reader) resolve(packed []byte) *time.Location {
	switch packed[0] {
	case zoneUTC:
		return time.UTC
	case zoneLocal:
		return time.Local
	case zoneNil:
		return nil
	}
	zone, err := findZone(packed)
	if err != nil {
		r.fail(err)
	}
	return zone
}
