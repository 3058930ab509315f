// Package proc gives a goroutine brief sole use of a cache without a lock or an
// atomic write, and lets another goroutine wait such uses out.
//
// A cache has a [Busy] flag. Its user calls [Busy.Enter], checks with an atomic
// load that the cache is open, and ends with [Busy.Exit]. There is one user at a
// time: the cache's owner, or for a processor's cache, whoever is between [Pin] and
// [Unpin] there. A user must not block, panic or fault.
//
// To take caches over, close them with an atomic store, take a [Mark] and [Wait].
//
// The purego build tag replaces the runtime's pinning with mutexes.
package proc

// Max bounds the ids that get a cache. A larger id from Pin goes without.
const Max = 1024

// Current returns the id of a processor that the goroutine has just run on. It
// suits the choice of a stripe, where a stale answer only costs time.
func Current() int {
	id := Pin()
	Unpin(id)
	return id
}
