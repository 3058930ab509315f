// Package roster lists what has been built on each heap, so that packages which share a
// heap can find each other without any exported name.
package roster

import (
	"slices"
	"sync"

	"github.com/offheap/offheap/internal/core"
)

var (
	mu      sync.Mutex
	members = map[*core.Heap][]any{}
)

// Add lists member under h, until Remove.
func Add[T any](h *core.Heap, member *T) {
	mu.Lock()
	defer mu.Unlock()
	members[h] = append(members[h], member)
}

// Remove undoes Add. It does nothing if member is not listed.
func Remove[T any](h *core.Heap, member *T) {
	mu.Lock()
	defer mu.Unlock()
	members[h] = slices.DeleteFunc(members[h], func(other any) bool { return other == any(member) })
	if len(members[h]) == 0 {
		delete(members, h)
	}
}

// Of returns the members of one type that h has, oldest first.
func Of[T any](h *core.Heap) (found []*T) {
	mu.Lock()
	defer mu.Unlock()
	for _, member := range members[h] {
		if member, ok := member.(*T); ok {
			found = append(found, member)
		}
	}
	return found
}
