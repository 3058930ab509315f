package main

import (
	"google.golang.org/protobuf/proto"

	"github.com/offheap/offheap/examples/protobuf/orderpb"
)

// An order gives a generated message an encoding that kv can use. It embeds a
// pointer, because values are passed by copy and a message must not be copied.
// A nil message comes back as an empty one, since protobuf encodes them alike.
type order struct{ *orderpb.Order }

// AppendBinary encodes into kv's own buffer. MarshalBinary would do in its
// place, at the cost of an allocation.
func (o order) AppendBinary(b []byte) ([]byte, error) {
	return proto.MarshalOptions{}.MarshalAppend(b, o.Order)
}

// UnmarshalBinary is called for each read, by View as well as by Get.
func (o *order) UnmarshalBinary(b []byte) error {
	o.Order = new(orderpb.Order)
	return proto.Unmarshal(b, o.Order)
}
