package pack

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
)

const schemaVersion = 1

var errSchema = errors.New("the description of the stored type is damaged")

// schema writes g down. It holds no names of types, so that they can change.
func (g graph) schema() []byte {
	var table []*node
	index := map[*node]uint64{}
	leaves := map[kind]*node{}
	for _, n := range g {
		if first := leaves[n.kind]; first != nil {
			index[n] = index[first]
			continue
		}
		if !n.kind.composite() {
			leaves[n.kind] = n
		}
		index[n], table = uint64(len(table)), append(table, n)
	}

	b := binary.AppendUvarint([]byte{schemaVersion}, uint64(len(table)))
	for _, n := range table {
		b = append(b, byte(n.kind))
		switch n.kind {
		case kindArray:
			b = binary.AppendUvarint(b, uint64(n.length))
		case kindMap:
			b = binary.AppendUvarint(b, index[n.key])
		case kindStruct:
			b = binary.AppendUvarint(b, uint64(len(n.fields)))
			for _, f := range n.fields {
				b = binary.AppendUvarint(appendSized(b, f.name), index[f.node])
			}
		}
		if n.elem != nil {
			b = binary.AppendUvarint(b, index[n.elem])
		}
	}
	return b
}

// parseSchema reads an untrusted schema, in memory proportional to its size.
func parseSchema(schema []byte) (graph, error) {
	r := reader{b: schema}
	if version := r.byte(); r.err == nil && version != schemaVersion {
		return nil, fmt.Errorf("the stored type is described in format %d, and this release reads format %d", version, schemaVersion)
	}
	g := make(graph, r.size())
	if len(g) == 0 {
		return nil, errSchema
	}
	for i := range g {
		g[i] = new(node)
	}
	for _, n := range g {
		if !g.parseNode(&r, n) {
			return nil, errSchema
		}
	}
	if r.left() > 0 || g.measure() != nil {
		return nil, errSchema
	}
	return g, nil
}

func (g graph) parseNode(r *reader, n *node) (ok bool) {
	link := func() *node { return g[r.upTo(len(g)-1)] }
	switch n.kind = kind(r.byte()); n.kind {
	case kindArray:
		n.length, n.elem = r.upTo(math.MaxInt), link()
		return n.length > 0 && r.err == nil
	case kindMap:
		n.key, n.elem = link(), link()
	case kindSlice, kindPointer:
		n.elem = link()
	case kindStruct:
		named := map[string]bool{}
		for range r.size() {
			f := field{name: string(r.sized()), node: link()}
			if r.err != nil || named[f.name] {
				return false
			}
			named[f.name], n.fields = true, append(n.fields, f)
		}
	}
	return 0 < n.kind && n.kind < kindEnd && r.err == nil
}
