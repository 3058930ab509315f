package header_test

import (
	"encoding/binary"
	"math/rand/v2"
	"runtime"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/mem"
)

const key = header.Key(0xd1342543de82ef95)

var memory [8]uint64 // a global does not move

func block(i int) (*header.Header, []byte) {
	addr := uintptr(unsafe.Pointer(&memory[2*i]))
	return header.Of(addr + header.Size), mem.Bytes(addr, header.Size)
}

func TestLayout(t *testing.T) {
	require.EqualValues(t, 16, unsafe.Sizeof(header.Header{}), runtime.GOARCH)
}

func TestFieldsSurviveEachChangeOfState(t *testing.T) {
	h, _ := block(0)
	h.Init(key, 65535, header.Free)
	require.Equal(t, header.Free, h.State(key))

	h.Claim(header.Free, header.Custom(7), 32768)
	require.Equal(t, 7, h.State(key).Index())

	h.Mark(header.Custom(7), header.Live)
	require.Equal(t, header.Live, h.State(key))

	h.Release(key, 0x1230)
	require.Equal(t, header.Free, h.State(key))
	require.Equal(t, [...]int{65535, 32768, 0x1230}, [...]int{h.ID(), h.Len(), int(h.Link())})
}

func TestDamageToAnyByteShows(t *testing.T) {
	for _, state := range []header.State{header.Free, header.Live, header.Custom(0), header.Custom(40)} {
		h, raw := block(0)
		h.Init(key, 3, header.Free)
		h.Claim(header.Free, state, 100)
		for i := range raw {
			for delta := 1; delta < 256; delta++ {
				raw[i] ^= byte(delta)
				require.False(t, h.State(key).Valid(), "byte %d ^ %#x", i, delta)
				raw[i] ^= byte(delta)
			}
		}
	}
}

func TestOtherDataDoesNotPass(t *testing.T) {
	h, raw := block(0)
	other, otherRaw := block(1)
	h.Init(key, 0, header.Live)
	require.NotEqual(t, header.Live, h.State(key+0x1234567812345678), "another heap's key")

	copy(otherRaw, raw)
	require.NotEqual(t, header.Live, other.State(key), "a copy at another address")

	for fill := range 256 {
		for i := range raw {
			raw[i] = byte(fill)
		}
		require.NotEqual(t, header.Live, h.State(key))
		require.NotEqual(t, header.Free, h.State(key))
	}
}

func TestNoPatternHasOneStateUnderEveryKey(t *testing.T) {
	h, raw := block(0)
	addr := uint64(mem.Addr(raw))
	for _, link := range []uint64{0, addr, ^addr, addr ^ 1, addr ^ 1<<63, addr ^ 1<<32, -addr} {
		clear(raw)
		binary.NativeEndian.PutUint64(raw, link)
		r, states := rand.New(rand.NewPCG(1, 1)), map[header.State]bool{}
		for range 100 {
			states[h.State(header.Key(r.Uint64()|1))] = true
		}
		require.Len(t, states, 100, "link %#x at %#x", link, addr)
	}
}

func TestCustomStates(t *testing.T) {
	for i := range header.NumCustom {
		if s := header.Custom(i); !s.Valid() || s.Index() != i {
			t.Fatalf("state %d", i)
		}
	}
	require.False(t, header.Custom(header.NumCustom).Valid())
	require.False(t, header.State(0).Valid())
	require.Negative(t, header.Live.Index())
}
