// Package pack turns Go values into bytes and back. The bytes hold no
// addresses, and mean the same on every architecture. Their layout is in
// docs/kv-formats.md.
//
// A type is studied once, in two stages:
//
//   - Describing it gives a graph of nodes, or a refusal. A schema is that graph
//     written down, so a type from a snapshot becomes nodes too.
//   - Compiling a pair of nodes gives a plan: a flat list of steps, each of which
//     relates some packed bytes to an offset in a Go value. The first node says
//     how the bytes are laid out, and the second how the value is. They differ
//     only when a snapshot holds an older type.
//
// The encoder and the decoder run plans. The decoder trusts its input, so bytes
// from a file first pass the checker, which walks nodes and builds no value.
//
// Memory is reached through unsafe.Pointer, under three rules:
//
//   - A step's offset comes from reflect, and lies inside the value.
//   - Memory that holds pointers is allocated with its true type.
//   - A pointer is stored as a pointer, so that the write barrier sees it. Only
//     numbers and booleans are copied as bytes.
package pack
