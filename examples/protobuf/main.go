// Protobuf keeps generated protobuf messages in a kv.Map.
//
// A message has private state that cannot be copied, so kv.NewMap refuses it.
// The type order, in order.go, is the way out: it wraps the message and supplies
// protobuf's own encoding, which keeps oneofs, maps and unknown fields.
package main

import (
	"errors"
	"fmt"
	"io"
	"log"
	"os"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/examples/protobuf/orderpb"
	"github.com/offheap/offheap/kv"
)

func main() {
	if err := run(os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(out io.Writer) (err error) {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, h.Close()) }()

	_, refusal := kv.NewMap[int64, *orderpb.Order](h, kv.MapConfig{})
	fmt.Fprintln(out, "The bare message:", refusal)

	orders, err := kv.NewMap[int64, order](h, kv.MapConfig{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, orders.Close()) }()

	err = orders.Set(7, order{&orderpb.Order{
		Id:       7,
		Items:    []*orderpb.Item{{Product: "kettle", Quantity: 2}},
		Delivery: &orderpb.Order_Locker{Locker: 41},
	}})
	if err != nil {
		return err
	}
	if o, ok := orders.Get(7); ok {
		fmt.Fprintf(out, "The wrapped message: order %d, a %s for locker %d\n", o.GetId(), o.GetItems()[0].GetProduct(), o.GetLocker())
	}
	return nil
}
