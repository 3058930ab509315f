// Package kvmap measures kv.Map beside xsync.Map, sync.Map, a locked built-in map, and
// bigcache with JSON and with protobuf. It measures kv.SortedMap beside two B-trees and a
// skiplist. ../cmd/report records the results for docs/map.md and docs/sorted-map.md.
// To run the benchmarks by hand, give them -benchtime 1x:
//
//	go test ./kvmap -run NONE -bench . -benchtime 1x
//	go test ./kvmap -run NONE -bench Alone -benchtime 1x -collections 3
//	go test ./kvmap -run NONE -bench . -benchtime 1x -timeout 0 -entries 10000000
//
// The first estimates the collector's share of nine reads to a write, and the second, which
// takes minutes, measures it. The third needs about 16 GiB. With -short, the maps are tiny.
package kvmap
