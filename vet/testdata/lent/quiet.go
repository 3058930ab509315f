package lent

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/offheap/offheap/kv"
)

func nothingLent(m *users, c *kv.TypedCache[string, user], index map[string]int, buf []byte, all []any) {
	m.View("key", func(u *user) {
		all = append(all, u.Age, u.ID, u.At, u.Zip, u.Scores[0], u.Name[0], len(u.Tags), u.Boss.Age)
		all = append(all, u.Joined, *u.Left, u.Zone, u.IP, u.Token, u.Token.text, u.Note, u.Attrs, u.Attrs["a"])
		all = append(all, strings.Clone(u.Name), "Dear "+u.Name, []byte(u.Name), string(u.Photo), []rune(u.Name))
		all = append(all, slices.Clone(u.Scores), bytes.Clone(u.Photo), append(u.Scores[:0:0], u.Scores...), [2]int(u.Scores))
		all = append(all, fmt.Sprintf("%s", u.Name), u.Name == "root", index[u.Name], u.Site.String())
		all = append(all, reply{name: u.Name}.kind, reply{age: u.Age})
		buf = append(buf, u.Name...)
		buf = append(buf, u.Photo...)
		copy(buf, u.Name)
		text += u.Name + ","
		delete(index, u.Name)
		for k, v := range u.Attrs {
			all = append(all, k, v)
		}
		for i, r := range u.Name {
			all = append(all, i, r)
		}
		m.Set(u.Name, *u)
		c.Set(u.Name, *u, 0)
		all[0], _ = m.Get(u.Name)
		u.Name = u.City
	})
}

func detach(a *address) { a.City = strings.Clone(a.City) }

func copiedAfterwards(m *users) (a, b, c, d address, p *address, tags, more []string, name string) {
	m.View("key", func(u *user) {
		a = u.address
		a.City = strings.Clone(a.City)

		local := u.address
		if local.City != "" {
			local.City = strings.Clone(local.City)
		}
		b = local

		c = u.address
		detach(&c)
		other := u.address
		detach(&other)
		d = other

		last := u.address
		p = &last
		last.City = ""

		tags = slices.Clone(u.Tags)
		for i := range tags {
			tags[i] = strings.Clone(tags[i])
		}
		list := slices.Clone(u.Tags)
		more = list
		for i, tag := range list {
			list[i] = strings.Clone(tag)
		}

		name = u.Name
		name += "!"
	})
	return
}

func takenBack(m *users, busy map[string]bool) {
	m.View("key", func(u *user) {
		anything, busy[u.Name] = u, true
		defer func() { anything = nil }()
		defer delete(busy, u.Name)
		if u.Age == 0 {
			return
		}
		texts = append(texts, u.Tags...)
		fmt.Println(texts)
		texts = texts[:0]
	})
}

func awaited(m *users, work chan string, done chan bool) {
	m.View("key", func(u *user) {
		var wg sync.WaitGroup
		wg.Go(func() { println(u.Name) })
		wg.Wait()
	})
	m.View("key", func(u *user) {
		work <- u.Name
		<-done
	})
	m.View("key", func(u *user) {
		a, name := u.address, strings.Clone(u.Name)
		go func() { println(a.Zip, name) }()
		go println(u.Age)
	})
}

func owned(ctx context.Context, m *users, c *kv.TypedCache[string, user]) {
	u, _ := m.Get("key")
	text = u.Name
	for key, u := range m.All() {
		texts = append(texts, key, u.Name)
	}
	for key, u := range c.All() {
		texts = append(texts, key, u.Name)
	}
	m.Update("key", func(old user, found bool) (user, bool) { text = old.Name; return old, found })
	c.OnEvict(func(key string, u user, _ kv.Reason) { texts = append(texts, key, u.Name) })
	u, _ = c.GetOrLoad(ctx, "key", func(_ context.Context, key string) (user, time.Duration, error) {
		text = key
		return user{}, 0, nil
	})
	text = u.Name
}

func generic[V any](m *kv.Map[int, V]) (out V) {
	m.View(1, func(v *V) { out = *v })
	return out
}
