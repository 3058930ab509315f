package view

import (
	"strings"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/kv"
)

func sortedNotClosed(h *offheap.Heap) {
	m := offheap.Must(kv.NewSortedMap[int, int](h, kv.MapConfig{})) // want `container m from NewSortedMap is not closed`
	m.Set(1, 1)
}

func sortedReplaced(m, next *kv.SortedMap[int, int]) {
	m.Replace(next)
	next.Set(1, 1) // want `next is used after Replace`
}

func scanKeeps(m *kv.SortedMap[string, string]) (keys []string, last string) {
	m.Select().Prefix("a").View(func(key string, value *string) bool {
		keys = append(keys, key) // want `is stored in keys`
		return true
	})
	m.View("a", func(value *string) { last = *value }) // want `is stored in last`
	return keys, last
}

func scanCopies(m *kv.SortedMap[string, string], numbers *kv.SortedMap[int, int]) (keys []string, last int) {
	m.Select().View(func(key string, _ *string) bool {
		keys = append(keys, strings.Clone(key))
		return true
	})
	for key := range m.All() {
		keys = append(keys, key)
	}
	numbers.Select().View(func(key int, value *int) bool { last = key + *value; return true })
	return keys, last
}
