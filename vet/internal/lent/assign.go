package lent

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"
)

// A place is a variable, or a part of one.
type place struct {
	root *types.Var
	path []string
	// oneOfMany says that a store here leaves other elements as they were. An index that
	// is not constant is taken to be that of a loop over them all, or of the newest one.
	oneOfMany bool
}

func (p place) then(path ...string) place {
	p.path = slices.Concat(p.path, path)
	return p
}

// placeOf returns the place that e names. Its root is nil if there is none.
func (w *walker) placeOf(e ast.Expr) (p place) {
	switch e := ast.Unparen(e).(type) {
	case *ast.Ident:
		if e.Name != "_" {
			p.root, _ = w.info.ObjectOf(e).(*types.Var)
		}
	case *ast.SelectorExpr:
		if sel := w.info.Selections[e]; sel == nil {
			return w.placeOf(e.Sel)
		} else if sel.Kind() == types.FieldVal {
			return w.placeOf(e.X).then(fieldPath(sel)...)
		}
	case *ast.StarExpr:
		return w.placeOf(e.X).then(elem)
	case *ast.IndexExpr:
		p = w.placeOf(e.X).then(elementPath(w.typeOf(e.X))...)
		p.oneOfMany = p.oneOfMany || is[*types.Map](w.typeOf(e.X)) || w.info.Types[e.Index].Value != nil
	}
	return p
}

// fieldPath spells out a selection, with its embedded fields and the pointers that it follows.
func fieldPath(sel *types.Selection) (path []string) {
	t := sel.Recv()
	for _, i := range sel.Index() {
		if p, ok := t.Underlying().(*types.Pointer); ok {
			t, path = p.Elem(), append(path, elem)
		}
		s, ok := t.Underlying().(*types.Struct)
		if !ok {
			return append(path, sel.Obj().Name())
		}
		t, path = s.Field(i).Type(), append(path, s.Field(i).Name())
	}
	return path
}

// elementPath leads from a t to the result of indexing it.
func elementPath(t types.Type) []string {
	if is[*types.Pointer](t) {
		return []string{elem, elem}
	}
	return []string{elem}
}

func (w *walker) declare(decl *ast.GenDecl) {
	for _, spec := range decl.Specs {
		if spec, ok := spec.(*ast.ValueSpec); ok && len(spec.Values) > 0 {
			var names []ast.Expr
			for _, name := range spec.Names {
				names = append(names, name)
			}
			w.assignAll(names, spec.Values)
		}
	}
}

func (w *walker) assignment(stmt *ast.AssignStmt) {
	if stmt.Tok == token.ASSIGN || stmt.Tok == token.DEFINE {
		w.assignAll(stmt.Lhs, stmt.Rhs)
		return
	}
	w.eval(stmt.Rhs[0])
	w.assign(stmt.Lhs[0], nil, stmt.Rhs[0])
}

func (w *walker) assignAll(targets, sources []ast.Expr) {
	values := w.evalAll(sources)
	_, isCall := ast.Unparen(sources[0]).(*ast.CallExpr)
	for i, target := range targets {
		switch {
		case len(sources) == len(targets):
			w.assign(target, values[i], sources[i])
		case i == 0, isCall && isString(w.typeOf(target)): // both halves from strings.Cut
			w.assign(target, values[0], sources[0])
		default:
			w.assign(target, nil, sources[0])
		}
	}
}

// assign gives target the value v of source.
func (w *walker) assign(target ast.Expr, v *value, source ast.Expr) {
	// A map takes the key of each assignment, even in place of an equal one.
	if index, ok := ast.Unparen(target).(*ast.IndexExpr); ok && is[*types.Map](w.typeOf(index.X)) {
		w.add(w.placeOf(index.X).then(key), w.eval(index.Index), index.Index)
	}
	p := w.placeOf(target)
	if v == nil && len(p.path) > 0 {
		w.amend(p.root)
	}
	if call, ok := ast.Unparen(source).(*ast.CallExpr); ok && w.builtinName(call) == "append" && len(call.Args) > 1 {
		// What the slice held already has been noted where it was stored.
		if p.root != nil && w.outlives(p.root) && w.placeOf(call.Args[0]).root == p.root {
			w.note(p, holding(w.appended(call)), call.Args[len(call.Args)-1])
			source = nil
		}
	}
	w.note(p, v, source)
	w.set(p, v)
}

// add puts v among the elements or the keys at p.
func (w *walker) add(p place, v *value, source ast.Expr) {
	p.oneOfMany = true
	w.note(p, v, source)
	w.set(p, v)
}

func (w *walker) set(p place, v *value) {
	if p.root == nil || w.state == nil {
		return
	}
	if p.oneOfMany {
		v = v.join(w.state[p.root].at(p.path...))
	}
	w.state[p.root] = w.state[p.root].withPath(p.path, v)
}

// note remembers a store of lent memory that may outlive the callback.
func (w *walker) note(p place, v *value, source ast.Expr) {
	if v == nil || source == nil || p.root == nil || !w.outlives(p.root) {
		return
	}
	s := &store{place: p, value: v, source: source}
	if address, ok := ast.Unparen(source).(*ast.UnaryExpr); ok && !v.lent {
		s.via = w.placeOf(address.X).root
	} else if from := w.placeOf(source).root; from != nil && isReference(w.typeOf(source)) && !w.state[from].isLent() {
		s.via = from
	}
	w.stores = append(w.stores, s)
}

// amend withdraws the stores of what root refers to, since that is being changed.
func (w *walker) amend(root *types.Var) {
	w.stores = slices.DeleteFunc(w.stores, func(s *store) bool { return root != nil && s.via == root })
}

// forget is for a place that code out of sight may change. That cannot make the
// memory of a lent slice or pointer the program's own.
func (w *walker) forget(p place) {
	if p.root != nil && !w.state[p.root].isLent() {
		p.oneOfMany = false
		w.set(p, nil)
		w.amend(p.root)
	}
}

func isReference(t types.Type) bool {
	return is[*types.Pointer](t) || is[*types.Slice](t) || is[*types.Map](t)
}
