// Package orderpb has the example's messages. To generate them again, run this
// here, with protoc-gen-go on the path:
//
//	protoc --go_out=paths=source_relative:. order.proto
package orderpb
