package lent

import (
	"context"
	"math/big"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/offheap/offheap/kv"
)

type (
	address struct {
		City string
		Zip  int
	}
	point struct{ X, Y int }
	role  string
	user  struct {
		address
		Name    string
		Age     int
		ID      [16]byte
		At      point
		Tags    []string
		Scores  []int
		Photo   []byte
		Boss    *user
		Attrs   map[string]string
		Joined  time.Time
		Left    *time.Time
		Zone    *time.Location
		IP      netip.Addr
		Site    url.URL
		Balance big.Int
		Token   token
		Note    string `kv:"-"`
	}
	token struct {
		text  string
		check func()
	}
	users = kv.Map[string, user]

	reply struct {
		name, kind string
		age        int
	}
)

func (t *token) MarshalBinary() ([]byte, error) { return []byte(t.text), nil }
func (t *token) UnmarshalBinary(b []byte) error { t.text = string(b); return nil }

var (
	text     string
	texts    []string
	anything any
)

func stored(m *users, r *reply, seen map[string]int, byAge map[int]string, shared *sync.Map) (p *user, whole user, name string) {
	m.View("key", func(u *user) {
		p = u                         // want `^u, lent by View at line \d+, is stored in p but is valid only until the callback returns; use Get, or copy each string, slice and pointer$`
		whole = *u                    // want `^\*u, which holds memory lent by View at line \d+, is stored in whole`
		name = u.Name                 // want `^u.Name, lent by View .* use strings.Clone$`
		r.name = u.City               // want `is stored in r`
		text = u.Boss.Tags[0][1:]     // want `is stored in the global text`
		seen[u.Name]++                // want `is stored in seen`
		byAge[u.Age] = u.Name         // want `is stored in byAge`
		texts = append(texts, u.Name) // want `^u.Name, .* is stored in the global texts`
		texts = append(texts, "more")
		byAge[0] = "nobody"
		shared.Store(1, u.Name) // want `is stored in shared`
	})
	return p, whole, name
}

func parts(m *users) {
	m.View("", func(u *user) { anything = u.Scores })                    // want `is stored`
	m.View("", func(u *user) { anything = u.address })                   // want `is stored`
	m.View("", func(u *user) { anything = u.Left })                      // want `is stored`
	m.View("", func(u *user) { anything = u.Site.Host })                 // want `is stored`
	m.View("", func(u *user) { anything = u.Balance })                   // want `is stored`
	m.View("", func(u *user) { anything = &u.At.X })                     // want `is stored`
	m.View("", func(u *user) { anything = &u.Scores[0] })                // want `is stored`
	m.View("", func(u *user) { anything = u.ID[:] })                     // want `is stored`
	m.View("", func(u *user) { anything = role(u.Name) })                // want `is stored`
	m.View("", func(u *user) { anything = &reply{name: u.Name} })        // want `is stored`
	m.View("", func(u *user) { anything = map[string]int{u.Name: 1} })   // want `is stored`
	m.View("", func(u *user) { anything = func() int { return u.Age } }) // want `^this function`
	m.View("", func(u *user) { text = "" + u.Name })                     // want `is stored`
	m.View("", func(u *user) { text = strings.TrimSpace(u.Name) })       // want `is stored`
	m.View("", func(u *user) { text = strings.ToLower(u.Name) })         // want `is stored`
	m.View("", func(u *user) { text = strings.Fields(u.Name)[0] })       // want `is stored`
	m.View("", func(u *user) { _, text, _ = strings.Cut(u.Name, " ") })  // want `is stored`
	m.View("", func(u *user) { text = kv.Key(u.Photo) })                 // want `is stored`
	m.View("", func(u *user) { texts = slices.Clone(u.Tags) })           // want `is stored`
	m.View("", func(u *user) { texts = append(texts[:0], u.Tags...) })   // want `is stored`
	m.View("", func(u *user) { copy(texts, u.Tags) })                    // want `is stored`
}

func throughVariables(c *kv.TypedCache[int, user]) (first, word, city string, r reply, copied user) {
	c.View(1, func(u *user) {
		for _, tag := range u.Tags {
			if tag != "" {
				first = tag // want `is stored in first`
				break
			}
		}
		for w := range strings.FieldsSeq(u.Name) {
			word = w // want `is stored in word`
		}
		name := "nobody"
		if boss := u.Boss; boss != nil {
			name = boss.Name
		}
		var local reply
		local.name = name
		r = local   // want `is stored in r`
		copied = *u // want `is stored in copied`
		copied.Name = strings.Clone(u.Name)
		switch {
		case u.Age > 0:
			city = u.City // want `is stored in city`
			return
		}
		city = ""
	})
	return
}

func handedOver(ctx context.Context, m *users, out chan string, wg *sync.WaitGroup) {
	m.View("key", func(u *user) {
		select {
		case out <- u.City: // want `is sent on a channel`
		case <-ctx.Done():
		}
	})
	m.View("key", func(u *user) {
		out <- u.Name                     // want `is sent on a channel`
		go println(u.Name)                // want `is given to a goroutine`
		go func() { println(u.Age) }()    // want `is given to a goroutine`
		wg.Go(func() { println(u.Name) }) // want `is given to a goroutine`
	})
	wg.Wait()
}

func nested(m *users, names *kv.Map[int, string]) (outer string) {
	m.View("key", func(u *user) {
		var inner string
		names.View(u.Age, func(name *string) {
			inner = *name  // want `is stored in inner`
			outer = u.Name // want `is stored in outer`
		})
		println(inner)
	})
	return outer
}

func (r *reply) fill(u *user) { r.name = u.Name } // want `is stored in r`

func namedCallbacks(m *users, r *reply) {
	m.View("key", r.fill)
	keep := func(u *user) { r.kind = u.City } // want `is stored in r`
	m.View("key", keep)
}
