package pack

import (
	"encoding/hex"
	"math/big"
	"net/netip"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

// Snapshots hold these bytes, so they must never change.

func assertBytes(t *testing.T, got []byte, want ...string) {
	t.Helper()
	assert.Equal(t, strings.ReplaceAll(strings.Join(want, ""), " ", ""), hex.EncodeToString(got))
}

func text(s string) string { return hex.EncodeToString([]byte(s)) }

func TestGoldenValues(t *testing.T) {
	v := someOfEverything()
	v.Next = nil
	assertBytes(t, packed(t, v),
		"64",                           // the body's size
		"01 04 0100ffff",               // Flag, Text, Pair
		"02 0700000000000000",          // List
		"03 0000 02 01 03 00 01 09",    // Nones, ByID, Next, Own
		"0100000000000000 02000000 00", // When
		"02 feffffff 01 5a",            // Zone
		"03 00000000000000000000000000000001 01 7a",     // Addr
		"01 01020304 0500 01 01000000 09",               // Port, Prefix
		"07 0201",                                       // Int
		"01 12 010a 00000035 00000001 c000000000000000", // Float
		"04", text("textonelast"))
	assertBytes(t, packed(t, complex(float32(1), -2)), "0000803f 000000c0")
	assertBytes(t, packed(t, zoneOf(t, "Etc/GMT+5"))[:1], "03")
	assertBytes(t, packedKey(t, fuzzedKey{[2]string{"a", "bc"}, netip.AddrPort{}, 1, -2}),
		"01 61 02 6263 00 0000 0000803f feffffffffffffff")
}

func TestGoldenSchemas(t *testing.T) {
	assertBytes(t, codecOf[remnant](t).Schema(), "01 06",
		"13 04 04", text("Last"), "01 05", text("Added"), "02 04", text("Pair"), "04 04", text("Next"), "05",
		"0e", "10 03", "05", "0f 02 03", "12 00")
	assertBytes(t, codecOf[map[bool]float64](t).Schema(), "01 03 11 01 02 01 0b")
	assert.Equal(t, []kind{9, 13, 20, 27}, []kind{kindUint64, kindComplex128, kindBinary, kindBigFloat})

	// These are copied by the names of their private fields, which a release of Go could change.
	assertBytes(t, codecOf[big.Rat](t).Schema(), "01 02 13 02 01 61 01 01 62 01 1a")
	assertBytes(t, codecOf[url.Userinfo](t).Schema(), "01 03 13 03",
		"08", text("username"), "01 08", text("password"), "01 0b", text("passwordSet"), "02 0e 01")
}
