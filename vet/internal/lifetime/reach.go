package lifetime

import (
	"cmp"
	"go/ast"
	"go/token"
	"strings"
)

// An argument is something that a call is given: an operand, or a field of one.
type argument struct {
	value
	expr   ast.Expr
	effect effect
}

// reached returns c's operands, and then the fields of them that its contract names.
func (w *walker) reached(s *state, c *call, args []value) (all []argument) {
	for i, v := range args {
		all = append(all, argument{v, c.operand(i), c.effect(i)})
	}
	if c.contract == nil {
		return all
	}
	for _, f := range c.contract.Fields {
		if v := w.reach(s, c, args, f.Of, f.Kind); v != (value{}) {
			all = append(all, argument{v, c.spell(f.Of), f.Effect})
		}
	}
	return all
}

// reach returns the value, of kind k, that the callee knows as o.
func (w *walker) reach(s *state, c *call, args []value, o origin, k kind) value {
	if o.Input > len(args) || c.packs(o.Input-1) {
		return value{}
	}
	if o.Path == "" {
		return args[o.Input-1]
	}
	p := w.follow(s, args[o.Input-1], o.Path, c.expr.Rparen)
	if k == record {
		return value{home: p}
	}
	return w.load(s, p, k, c.expr.Rparen)
}

// follow returns the field that path leads to from v.
func (w *walker) follow(s *state, v value, path string, pos token.Pos) (p place) {
	for i, fields := range strings.Split(path, "/")[1:] {
		if i > 0 {
			v = w.load(s, p, block, pos)
		}
		p = v.fields().then(fields)
	}
	return p
}

// spell returns an expression for o, to be shown in a message.
func (c *call) spell(o origin) ast.Expr {
	e := operandOfAddress(c.operand(o.Input - 1))
	for name := range strings.FieldsFuncSeq(o.Path, func(r rune) bool { return r == '.' || r == '/' }) {
		e = &ast.SelectorExpr{X: e, Sel: ast.NewIdent(name)}
	}
	return e
}

// A delivery is one of a contract's stores, with what it names in the caller.
type delivery struct {
	store
	to   place
	from value
}

// deliveries resolves c's stores, before the call has changed any field.
func (w *walker) deliveries(s *state, c *call, args []value) (all []delivery) {
	for _, st := range c.contract.Stores {
		d := delivery{store: st}
		if st.At.To.valid() && st.At.To.Input <= len(args) && !c.packs(st.At.To.Input-1) {
			d.to = w.follow(s, args[st.At.To.Input-1], st.At.To.Path, c.expr.Rparen)
			w.notePrepared(s, c, d.to)
		}
		if st.Value.From.valid() {
			d.from = w.reach(s, c, args, st.Value.From, st.Value.FromKind)
		}
		all = append(all, d)
	}
	return all
}

// deliver fills the fields that c assigns, and those of its results.
func (w *walker) deliver(s *state, c *call, all []delivery, args, results []value, out *outcome) {
	made := map[int]id{}
	if c.contract.Result.Serial != 0 {
		made[c.contract.Result.Serial] = cmp.Or(results[0].object, results[0].home.of)
	}
	for _, d := range all {
		v := w.describedBy(s, c, d.Value, d.from, args, made)
		if d.Value.isNew() && v.object.valid() {
			if !out.born.valid() {
				out.born = v.object
			}
			s.update(v.object, func(o *object) { o.inField, o.batch = true, out.born })
		}
		switch {
		case d.At.To.valid() && d.At.Inside == "":
			w.displace(s, d, out)
		case d.At.To.valid():
			d.to = w.follow(s, s.values[d.to], d.At.Inside, c.expr.Rparen)
		case d.At.Inside == "":
			results[d.At.Result] = v
			continue
		default:
			d.to = w.follow(s, results[d.At.Result], d.At.Inside, c.expr.Rparen)
		}
		if d.to.of.valid() {
			w.replace(s, d.to, v)
		} else {
			w.keep(s, v)
		}
	}
}

// displace accounts for what a field holds before c assigns it.
func (w *walker) displace(s *state, d delivery, out *outcome) {
	switch old := s.values[d.to]; {
	case d.Perhaps:
		for p, v := range s.values {
			if d.to.contains(p) {
				w.keep(s, v)
			}
		}
	case !d.OnSuccess || out.ended == old.object:
	case !out.ended.valid() && s.objects[old.object].debt != noDebt:
		out.ended = old.object // so that a failure forgives it
	default:
		w.keep(s, old)
	}
}
