package kvmap

import (
	"math/rand/v2"
	"strconv"
	"strings"
	"time"
	"unsafe"
)

type record struct {
	ID      int64
	Name    string
	Email   string
	Tags    []string
	Address *address
	Created time.Time
	Score   float64
}

type address struct{ Street, City string }

// threeFields is what a read does: it uses a number, a string's text, and a field behind a pointer.
func threeFields(id int64, email, city string) int { return int(id) + int(email[0]) + len(city) }

func (r *record) threeFields() int { return threeFields(r.ID, r.Email, r.Address.City) }

var (
	materials = [8]string{"Copper", "Oak", "Granite", "Linen", "Silver", "Willow", "Amber", "Slate"}
	trades    = [8]string{"Bakery", "Books", "Cycles", "Garden", "Hardware", "Tea", "Pottery", "Studio"}
	mailboxes = [8]string{"info", "sales", "orders", "hello", "office", "billing", "shop", "contact"}
	labels    = [8]string{"new", "trial", "retail", "export", "verified", "monthly", "partner", "eu"}
	streets   = [8]string{"High Street", "Mill Lane", "Station Road", "Park Avenue", "Canal Walk", "Market Square", "Bay Road", "Hill Rise"}
	cities    = [8]string{"Lisbon", "Osaka", "Nairobi", "Toronto", "Melbourne", "Oslo", "Montevideo", "Hyderabad"}
)

// newRecord returns one version of a shop's record. Each of its strings is an allocation of its
// own, as after decoding a request or a database's row.
func newRecord(id, version int) record {
	bits := rand.NewPCG(uint64(id), uint64(version)).Uint64()
	choices := bits
	pick := func(words *[8]string) string {
		choices >>= 3
		return words[choices&7]
	}
	return record{
		ID:      int64(id),
		Created: time.Unix(1_600_000_000+int64(bits>>37), 0).UTC(),
		Score:   float64(bits>>54) / 10,
		Name:    pick(&materials) + " " + pick(&trades),
		Email:   numbered(pick(&mailboxes), id, "@example.com"),
		Tags:    []string{strings.Clone(pick(&labels)), strings.Clone(pick(&labels)), strings.Clone(pick(&labels))},
		Address: &address{Street: strconv.Itoa(1+int(bits>>27%99)) + " " + pick(&streets), City: strings.Clone(pick(&cities))},
	}
}

func numbered(prefix string, n int, suffix string) string {
	b := append(make([]byte, 0, 48), prefix...)
	return string(append(strconv.AppendInt(b, int64(n), 10), suffix...))
}

// A keyBuffer makes keys without allocating. Each lasts until the next.
type keyBuffer [10]byte

func (b *keyBuffer) key(id int) string {
	b[0], b[1] = 's', ':'
	for i := range 8 {
		b[len(b)-1-i] = "0123456789abcdef"[id>>(4*i)&15]
	}
	return b.String()
}

// String is sound while the buffer is unchanged, and no contender keeps the key of a read.
func (b *keyBuffer) String() string { return unsafe.String(&b[0], len(b)) }

func newKey(id int) string {
	var b keyBuffer
	return strings.Clone(b.key(id))
}
