// Package recordpb has the benchmarks' record as a protobuf message. To generate it
// again, run this here, with protoc-gen-go on the path:
//
//	protoc --go_out=paths=source_relative:. record.proto
package recordpb
