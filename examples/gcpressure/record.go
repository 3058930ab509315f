package main

import (
	"strconv"
	"strings"
	"time"
)

// recordsPerMiB is how many records the map has for each MiB of -live. A larger map
// would make too little garbage for a collection in the few seconds that it runs.
const recordsPerMiB = 1000

// A shop is an ordinary struct. Nothing in it is written for offheap.
type shop struct {
	ID      int
	Name    string
	Email   string
	Tags    []string
	Address *address
	Updated time.Time
	Rating  float64
}

type address struct{ Street, City string }

var (
	trades = []string{"Bakery", "Books", "Cycles", "Garden", "Hardware", "Pottery", "Tea"}
	tags   = []string{"new", "trial", "retail", "export", "verified", "monthly", "partner", "eu"}
	cities = []string{"Lisbon", "Osaka", "Nairobi", "Toronto", "Melbourne"}
)

// newShop returns a record with strings of its own, as one from a request or a database has.
func newShop(id, version int) shop {
	pick := func(words []string, n int) string { return strings.Clone(words[(version+n)%len(words)]) }
	return shop{
		ID:      id,
		Name:    "Corner " + trades[id%len(trades)],
		Email:   "orders" + strconv.Itoa(id) + "@example.com",
		Tags:    []string{pick(tags, 0), pick(tags, 1), pick(tags, 3)},
		Address: &address{Street: strconv.Itoa(1+id%99) + " Station Road", City: pick(cities, id)},
		Updated: time.Unix(1_700_000_000+int64(version), 0).UTC(),
		Rating:  float64(version%50) / 10,
	}
}

// isSound reads three fields, and reports whether they are those of the shop id.
func (s *shop) isSound(id int) bool {
	return s.ID == id && strings.HasPrefix(s.Email, "orders") && s.Address.City != ""
}
