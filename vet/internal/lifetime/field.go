package lifetime

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"

	"github.com/offheap/offheap/vet/internal/library"
)

// maxLeaves is how many references a struct may have, and still be followed when it is copied.
const maxLeaves = 12

// isRecord reports whether t is a struct whose fields are followed one by one.
func isRecord(t types.Type) bool { return is[*types.Struct](t) && library.TypeName(t) == "" }

// holdsFields reports whether t is such a struct, or points to one.
func holdsFields(t types.Type) bool { return isRecord(pointee(t)) }

// A leaf is a field, perhaps of a nested struct, that may refer to an object.
type leaf struct {
	fields string
	kind   kind
}

func (c *checker) leavesOf(t types.Type) []leaf {
	leaves, known := c.leaves[t]
	if known {
		return leaves
	}
	for f := range t.Underlying().(*types.Struct).Fields() {
		if k := kindOf(f.Type()); k != noKind {
			leaves = append(leaves, leaf{"." + f.Name(), k})
		} else if isRecord(f.Type()) {
			for _, inner := range c.leavesOf(f.Type()) {
				leaves = append(leaves, leaf{"." + f.Name() + inner.fields, inner.kind})
			}
		}
	}
	c.leaves[t] = leaves
	return leaves
}

// newRecord returns a struct that no other code knows of.
func (s *state) newRecord(pos token.Pos) value {
	return value{home: place{of: s.add(pos, object{kind: record, private: true})}}
}

// originOf returns what the caller knows the field p as.
func (s *state) originOf(p place) origin { return s.objects[p.of].origin.field(p.fields) }

// load returns what the field p holds. If that is unknown, it is given an object of
// kind k, so that what happens to it is remembered.
func (w *walker) load(s *state, p place, k kind, pos token.Pos) value {
	v := s.values[p]
	if !p.of.valid() || k == noKind || !v.isUnknown() {
		return v
	}
	o := object{kind: k, foundAt: p, inField: true}
	from := s.originOf(p)
	same := id{pos: p.of.pos, path: from.Path}
	_, taken := s.objects[same]
	switch {
	case !from.valid() || s.written.covers(from):
	case taken || depth(from.Path) > maxDepth:
		w.note(s.objects[p.of].origin, noKind, opens)
	default:
		o.origin, v.object = from, same
		s.objects[same] = o
	}
	if !v.object.valid() {
		v.object = s.add(pos, o)
	}
	s.set(p, v)
	return v
}

// adopt gives an object to the variable that e is a prefix of, if it has none, so
// that what a call does to it is remembered.
func (w *walker) adopt(s *state, e ast.Expr) {
	if slice, ok := ast.Unparen(e).(*ast.SliceExpr); ok && !is[*types.Array](w.typeOf(slice.X)) {
		e = slice.X
	}
	root := variable(w.info, e)
	if root == nil {
		return
	}
	p := place{root: root}
	switch v, k := s.values[p], kindOf(root.Type()); {
	case v.fields().of.valid() || v.truth == zero:
	case k != noKind && v.isUnknown():
		v.object = s.add(e.Pos(), object{kind: k, name: root.Name(), foundAt: p})
		s.set(p, v)
	case isRecord(root.Type()), is[*types.Pointer](root.Type()):
		v.home = place{of: s.add(e.Pos(), object{kind: record, foundAt: p})}
		s.set(p, v)
	}
}

// base evaluates e, whose fields are about to be used. A struct gives its address.
func (w *walker) base(s *state, e ast.Expr) value {
	if isRecord(w.typeOf(e)) {
		return w.address(s, e)
	}
	w.adopt(s, e)
	return w.eval(s, e)
}

// descend returns the address of the field that the indices lead to from e, and its type.
func (w *walker) descend(s *state, e ast.Expr, indices []int) (value, types.Type) {
	v, t := w.base(s, e), w.typeOf(e)
	for n, i := range indices {
		if pointer, ok := t.Underlying().(*types.Pointer); ok {
			if n > 0 {
				v = w.fetch(s, v, t, e)
			}
			t = pointer.Elem()
		}
		fields, ok := t.Underlying().(*types.Struct)
		if !ok {
			w.keep(s, v)
			return value{}, types.Typ[types.Invalid]
		}
		home := v.fields().then("." + fields.Field(i).Name())
		v, t = v.somewhereIn(), fields.Field(i).Type()
		v.home = home
	}
	return v, t
}

// fetch returns the t that lies at the given address, which is in e.
func (w *walker) fetch(s *state, address value, t types.Type, e ast.Expr) value {
	w.useField(s, address, e)
	if isRecord(t) {
		return value{home: address.fields()}
	}
	return w.load(s, address.fields(), kindOf(t), e.End()-1)
}

// useField checks an access to the field at the given address. The library's own
// types keep their fields on the Go heap, and so does a request whose body is a block.
func (w *walker) useField(s *state, address value, e ast.Expr) {
	if k := s.objects[address.object].kind; address.refers() && (k <= counted || k == view) && !isRequest(w.typeOf(e)) {
		w.use(s, address, e)
	}
}

// put stores v, which is a t, in the field p.
func (w *walker) put(s *state, p place, t types.Type, v value) {
	switch {
	case !p.of.valid(), !isRecord(t) && kindOf(t) == noKind:
		w.keep(s, v)
	case isRecord(t):
		w.copyRecord(s, p, t, v)
	default:
		w.replace(s, p, v)
	}
}

// replace makes v all that p holds.
func (w *walker) replace(s *state, p place, v value) {
	w.blur(s, v)
	v.outcome = outcome{}
	// A list may have any length, and what lies off heap may be reached in other ways.
	_, isLink := s.values[v.fields().then(p.fields)]
	if isLink || s.objects[p.of].born.happened() && v.object != p.of {
		w.keep(s, v)
	}
	for q := range s.values {
		if p.contains(q) {
			delete(s.values, q)
		}
	}
	s.set(p, v)
	s.written = s.written.with(s.originOf(p))
}

// copyRecord assigns the struct from, which is a t, to the one at p.
func (w *walker) copyRecord(s *state, p place, t types.Type, from value) {
	leaves := w.leavesOf(t)
	if len(leaves) > maxLeaves {
		w.keep(s, from)
		leaves = nil
	}
	values := make([]value, len(leaves))
	for i, l := range leaves {
		if values[i].truth = zero; from.truth != zero {
			values[i] = w.load(s, from.home.then(l.fields), l.kind, p.of.pos)
		}
	}
	w.replace(s, p, value{})
	for i, l := range leaves {
		w.replace(s, p.then(l.fields), values[i])
	}
}

// snapshot returns the value v of e as it is now, whatever is assigned to e later.
func (w *walker) snapshot(s *state, v value, e ast.Expr) value {
	if t := w.typeOf(e); isRecord(t) && v.home.of.valid() {
		copied := s.newRecord(e.Pos())
		w.copyRecord(s, copied.home, t, v)
		return copied
	}
	return v
}

// recordLiteral evaluates the literal of a struct.
func (w *walker) recordLiteral(s *state, e *ast.CompositeLit, t types.Type) value {
	whole := s.newRecord(e.Lbrace)
	w.copyRecord(s, whole.home, t, value{truth: zero})
	for i, element := range e.Elts {
		field := t.Underlying().(*types.Struct).Field(i)
		if pair, ok := element.(*ast.KeyValueExpr); ok {
			field, element = variable(w.info, pair.Key), pair.Value
		}
		v := w.read(s, element)
		w.noteFill(s, field, whole.home.then("."+field.Name()), v)
		w.put(s, whole.home.then("."+field.Name()), field.Type(), v)
		if isCounter(field.Name(), field.Type()) && w.constantInt(element) != 1 {
			defer w.retain(s, whole)
		}
	}
	return whole
}

// held returns the values, and then all that is known to be in their fields at any depth.
func (s *state) held(values ...value) []value {
	for i := 0; i < len(values); i++ {
		home := values[i].fields()
		if !home.of.valid() {
			continue
		}
		for p, inner := range s.values {
			if home.contains(p) && !slices.Contains(values, inner) {
				values = append(values, inner)
			}
		}
	}
	return values
}
