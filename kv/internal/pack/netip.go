package pack

import "net/netip"

// The first byte of a packed address says which of these it is.
const (
	addrInvalid = iota
	addr4
	addr6 // also an IPv4 address that is mapped to IPv6
	addr6Zoned
)

func appendAddr(b []byte, a netip.Addr) []byte {
	if !a.IsValid() {
		return append(b, addrInvalid)
	}
	raw := a.As16()
	switch zone := a.Zone(); {
	case a.Is4():
		return append(append(b, addr4), raw[12:]...)
	case zone == "":
		return append(append(b, addr6), raw[:]...)
	default:
		return appendSized(append(append(b, addr6Zoned), raw[:]...), zone)
	}
}

func appendAddrPort(b []byte, a netip.AddrPort) []byte {
	return appendFixed(appendAddr(b, a.Addr()), uint64(a.Port()), 2)
}

func appendPrefix(b []byte, p netip.Prefix) []byte {
	return append(appendAddr(b, p.Addr()), byte(p.Bits()+1))
}

func (r *reader) addr() (a netip.Addr) {
	switch form := r.byte(); form {
	case addrInvalid:
	case addr4:
		a, _ = netip.AddrFromSlice(r.bytes(4))
	case addr6, addr6Zoned:
		if a, _ = netip.AddrFromSlice(r.bytes(16)); form == addr6Zoned {
			a = a.WithZone(borrow(r.sized())) // WithZone interns a copy.
		}
	default:
		r.fail(errDamaged)
	}
	return a
}

func (r *reader) addrPort() netip.AddrPort {
	return netip.AddrPortFrom(r.addr(), uint16(r.fixed(2)))
}

func (r *reader) prefix() netip.Prefix { return netip.PrefixFrom(r.addr(), int(r.byte())-1) }
