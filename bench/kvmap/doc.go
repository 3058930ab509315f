// Package kvmap measures kv.Map beside xsync.Map, sync.Map, a locked built-in map, and
// bigcache with JSON and with protobuf. Give its benchmarks -benchtime 1x:
//
//	go test ./kvmap -run NONE -bench . -benchtime 1x
//	go test ./kvmap -run NONE -bench . -benchtime 1x -timeout 0 -entries 10000000 -collections 0
//
// The second command needs about 16 GiB. With -short, the maps have 2,000 entries.
package kvmap
