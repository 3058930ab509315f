package kv

// Get appends a copy of key's value to dst and returns the result. If there is no such
// entry it returns dst and false. It allocates only if dst is too small.
func (c *Cache) Get(key string, dst []byte) (value []byte, ok bool) {
	h := c.hash(key)
	s := c.shardOf(h)
	s.mu.Lock()
	p, r := s.read(h, key)
	if r == 0 {
		s.unlock()
		return dst, false
	}
	return s.copyOut(p, r, dst), true
}

// copyOut appends r's value to dst, and unlocks s: beforehand, if the value is large.
func (s *shard) copyOut(p place, r record, dst []byte) []byte {
	_, value := r.contents()
	if len(value) > s.cache.maxShared {
		s.cache.copying.Add(1)
		defer s.cache.copying.Add(-1)
		s.pin(p.segment())
		s.mu.Unlock()
		defer s.unpin(p.segment())
	} else {
		defer s.mu.Unlock() // a dst that was freed may fault
	}
	return append(dst, value...)
}

// View calls f with key's value, without copying it, and reports whether there was one.
// f must not change the value or keep it past its return.
//
// f runs with no lock held, so it may be slow, may panic, and may call any method of the
// cache. The value stays as it was even if the entry is replaced or removed meanwhile.
// Until f returns, the block that holds it counts against MaxBytes.
//
// At the debug levels Full and Guard, f gets a copy that is freed when it returns, so
// that a later use is found like any use after free.
func (c *Cache) View(key string, f func(value []byte)) (ok bool) {
	h := c.hash(key)
	s := c.shardOf(h)
	s.mu.Lock()
	p, r := s.read(h, key)
	if r == 0 {
		s.unlock()
		return false
	}
	s.lend(p, r, f)
	return true
}

// lend unlocks s and calls f with r's value.
func (s *shard) lend(p place, r record, f func(value []byte)) {
	_, value := r.contents()
	s.pin(p.segment())
	s.mu.Unlock()
	defer s.unpin(p.segment())
	if s.cache.watched {
		s.cache.lendCopy(value, f)
	} else {
		f(value)
	}
}

// lendCopy calls f with value in a block of its own, unless the heap has no room for one.
func (c *Cache) lendCopy(value []byte, f func(value []byte)) {
	heap := c.budget.heap
	if watched, err := heap.TryAlloc(len(value)); err == nil {
		defer heap.Free(watched) //nolint:errcheck // the heap tells OnFault of any damage
		copy(watched, value)
		value = watched
	}
	f(value)
}
