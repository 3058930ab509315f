package main

import (
	"bytes"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/examples/protobuf/orderpb"
	"github.com/offheap/offheap/kv"
)

func newHeap(t *testing.T) *offheap.Heap {
	h, err := offheap.NewHeap(offheap.Config{})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, h.Close()) })
	return h
}

func newMap[V any](t *testing.T) *kv.Map[string, V] {
	m, err := kv.NewMap[string, V](newHeap(t), kv.MapConfig{})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, m.Close()) })
	return m
}

func messages() map[string]*orderpb.Order {
	newer := &orderpb.Order{Id: 3}
	newer.ProtoReflect().SetUnknown(protowire.AppendString(protowire.AppendTag(nil, 99, protowire.BytesType), "from a newer schema"))
	return map[string]*orderpb.Order{
		"empty": {},
		"full": {
			Id:       1,
			Items:    []*orderpb.Item{{Product: "kettle", Quantity: 2}, {}},
			Labels:   map[string]string{"channel": "web", "gift": ""},
			Note:     proto.String("Ring twice."),
			Delivery: &orderpb.Order_Address{Address: "4 Mill Lane"},
		},
		"zeros that are present": {Note: proto.String(""), Delivery: &orderpb.Order_Locker{}},
		"unknown field":          newer,
		"large":                  {Note: proto.String(strings.Repeat("long ", 50_000))},
	}
}

func requireSame(t *testing.T, want, got *orderpb.Order) {
	t.Helper()
	require.True(t, proto.Equal(want, got), "want %.200v, got %.200v", want, got)
}

func TestBareMessageIsRefusedWithTheWayOut(t *testing.T) {
	type holder struct{ Last *orderpb.Order }
	h := newHeap(t)
	_, bare := kv.NewMap[string, *orderpb.Order](h, kv.MapConfig{})
	_, inField := kv.NewMap[string, holder](h, kv.MapConfig{})
	for _, err := range []error{bare, inField} {
		require.ErrorIs(t, err, offheap.ErrPointers)
		require.ErrorContains(t, err, "protobuf message")
		require.ErrorContains(t, err, "MarshalBinary and UnmarshalBinary")
	}
	require.ErrorContains(t, inField, "holder.Last")
}

func TestMessagesComeBackEqual(t *testing.T) {
	t.Run("AppendBinary", func(t *testing.T) {
		testRoundTrip(t, func(m *orderpb.Order) order { return order{m} }, func(o order) *orderpb.Order { return o.Order })
	})
	t.Run("MarshalBinary", func(t *testing.T) {
		testRoundTrip(t, func(m *orderpb.Order) marshaled { return marshaled{m} }, func(o marshaled) *orderpb.Order { return o.Order })
	})
	t.Run("in a field", func(t *testing.T) {
		type account struct {
			Name   string
			Orders []order
		}
		testRoundTrip(t, func(m *orderpb.Order) account { return account{"shop", []order{{m}}} },
			func(a account) *orderpb.Order { return a.Orders[0].Order })
	})
}

// marshaled has the methods that the refusal names.
type marshaled struct{ *orderpb.Order }

func (m marshaled) MarshalBinary() ([]byte, error) { return proto.Marshal(m.Order) }

func (m *marshaled) UnmarshalBinary(b []byte) error {
	m.Order = new(orderpb.Order)
	return proto.Unmarshal(b, m.Order)
}

func testRoundTrip[V any](t *testing.T, wrap func(*orderpb.Order) V, unwrap func(V) *orderpb.Order) {
	saved, loaded := newMap[V](t), newMap[V](t)
	for key, message := range messages() {
		require.NoError(t, saved.Set(key, wrap(message)))
	}
	var snapshot bytes.Buffer
	require.NoError(t, saved.Save(&snapshot))
	require.NoError(t, loaded.Load(&snapshot))

	for _, m := range []*kv.Map[string, V]{saved, loaded} {
		for key, want := range messages() {
			got, ok := m.Get(key)
			require.True(t, ok, key)
			requireSame(t, want, unwrap(got))
			require.True(t, m.View(key, func(lent *V) { requireSame(t, want, unwrap(*lent)) }), key)
		}
	}
}

func TestEntryIsACopy(t *testing.T) {
	orders, given := newMap[order](t), messages()["full"]
	require.NoError(t, orders.Set("a", order{given}))
	given.Labels["channel"] = "changed after Set"
	got, _ := orders.Get("a")
	got.Items[0].Product = "changed after Get"
	orders.View("a", func(o *order) { o.Delivery = nil })

	got, _ = orders.Get("a")
	requireSame(t, messages()["full"], got.Order)
}

func TestMessageThatCannotBeMarshaledLeavesTheOldOne(t *testing.T) {
	orders, old := newMap[order](t), messages()["full"]
	require.NoError(t, orders.Set("a", order{old}))
	require.ErrorContains(t, orders.Set("a", order{&orderpb.Order{Note: proto.String("\xff")}}), "UTF-8")
	got, _ := orders.Get("a")
	requireSame(t, old, got.Order)
}

func TestNilMessageComesBackEmpty(t *testing.T) {
	orders := newMap[order](t)
	require.NoError(t, orders.Set("a", order{}))
	got, _ := orders.Get("a")
	requireSame(t, &orderpb.Order{}, got.Order)
}

func TestRunShowsTheRefusalAndTheWayOut(t *testing.T) {
	var out strings.Builder
	require.NoError(t, run(&out))
	require.Regexp(t, `bare message: .*UnmarshalBinary.*\n.*order 7, a kettle for locker 41`, out.String())
}
