package pack

// A checker passes over untrusted bytes, and fails unless the decoder can read
// them. Everything that it visits takes up a byte or more, so its time, and the
// decoder's memory, are proportional to the input.
//
// A node without a Go type may be one that the decoder skips. For such a node the
// checker looks only at the layout, and leaves the rest to the decoder.
type checker struct {
	reader
	keyForm bool
	depth   int
}

// whole checks that the input is one value of type n, and nothing more.
func (c *checker) whole(n *node) error {
	c.check(n)
	c.require(c.left() == 0 && c.read == len(c.text))
	return c.err
}

func (c *checker) check(n *node) {
	if n.fixed != variable {
		c.bytes(n.fixed)
		return
	}
	switch n.kind {
	case kindBool:
		c.require(c.byte() <= 1)
	case kindInt64, kindUint64:
		c.number(8, int(n.typ.Size()), n.kind.signed())
	case kindString:
		if c.keyForm {
			c.sized()
		} else {
			c.string()
		}
	case kindStruct:
		for i := 0; i < len(n.parts) && c.err == nil; i++ {
			c.check(n.parts[i])
		}
	case kindArray:
		for i := 0; i < n.length && c.err == nil; i++ {
			c.check(n.elem)
		}
	case kindPointer:
		present := c.byte()
		c.require(present <= 1)
		c.enter(nil, n.elem, int(present))
	case kindSlice:
		c.slice(n.elem, c.count()-1)
	case kindMap:
		count := c.count() - 1
		c.require(count <= 1 || !n.key.empty()) // Keys without bytes are all equal.
		c.enter(n.key, n.elem, count)
	case kindBinary, kindBigFloat:
		if n.typ == nil {
			c.sized()
		} else {
			c.encoded(n)
		}
	case kindTime:
		c.instant()
		c.checkZone(n, false)
	case kindLocation:
		c.checkZone(n, true)
	case kindAddr:
		c.addr()
	case kindAddrPort:
		c.addrPort()
	case kindPrefix:
		c.prefix()
	case kindBigInt:
		c.magnitude()
	}
}

func (c *checker) checkZone(n *node, mayBeNil bool) {
	packed := c.zoneBytes()
	c.require(len(packed) > 0 && (mayBeNil || packed[0] != zoneNil))
	if c.err == nil && n.typ != nil {
		c.resolve(packed)
	}
}

func (c *checker) slice(elem *node, count int) {
	if count <= 0 || elem.fixed == variable {
		c.enter(nil, elem, count)
		return
	}
	each := max(elem.fixed, 1)
	if c.require(count <= c.left()/each && c.depth < MaxDepth); c.err == nil {
		c.bytes(count * each)
	}
}

// enter checks count elements one level down, each after its key if it has one.
func (c *checker) enter(key, elem *node, count int) {
	if count > 0 && c.depth == MaxDepth {
		c.fail(errDamaged)
	}
	c.depth++
	for ; count > 0 && c.err == nil; count-- {
		if key != nil {
			c.check(key)
		}
		c.check(elem)
	}
	c.depth--
}
