package lifetime

import (
	"go/ast"
	"go/types"
	"slices"
)

// outlastsRequest reports whether v belongs to the server, and not to one request.
func (w *walker) outlastsRequest(v *types.Var) bool {
	isHandler := hasType(inputs(w.sig), "net/http.ResponseWriter") && hasType(inputs(w.sig), "*net/http.Request")
	if v == w.sig.Recv() {
		return isServer(v, isHandler)
	}
	return isHandler && !w.isLocal(v) && !isBesideRequest(v)
}

// isServer reports whether a receiver serves requests or is made for concurrent use,
// and shows no sign of being made for one request.
func isServer(recv *types.Var, ofHandler bool) bool {
	var fields []*types.Var
	if s, ok := pointee(recv.Type()).Underlying().(*types.Struct); ok {
		fields = slices.Collect(s.Fields())
	}
	switch {
	case hasType(fields, "*net/http.Request", "net/http.ResponseWriter"),
		slices.ContainsFunc(fields, func(f *types.Var) bool { return isArena(f.Type()) }):
		return false
	case ofHandler, memberOf(recv.Type(), recv.Pkg(), "ServeHTTP") != nil:
		return true
	}
	return hasType(fields, "sync.Mutex", "sync.RWMutex", "sync.Map") && !hasType(fields, "context.Context")
}

// isBesideRequest reports whether v is declared in the scope of a request parameter.
func isBesideRequest(v *types.Var) bool {
	return v.Parent() != nil && slices.ContainsFunc(v.Parent().Names(), func(name string) bool {
		other, ok := v.Parent().Lookup(name).(*types.Var)
		return ok && other.Kind() == types.ParamVar && isRequest(other.Type())
	})
}

func (w *walker) sendsToServer(stmt *ast.SendStmt) bool {
	root := rootOf(w.info, stmt.Chan)
	return root != nil && (isGlobal(root) || w.outlastsRequest(root))
}

func isRequest(t types.Type) bool { return t.String() == "*net/http.Request" }
