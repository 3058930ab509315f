// Package tree is a B+tree of bytes off heap, for readers that take no lock. It never loses an entry.
//
// # Terms
//
// A leaf is a block of whole pages that holds a range of keys; package branch finds it. Slots grow
// from its front and records from its back. A record has an entry's key, and its value or the
// address of a blob, which is a block for one large value. A slot has a record's offset and a few
// bytes of its key. The first slots are in order, and a short tail of later ones is not.
//
// # Readers
//
// A record never changes. A write adds one and then stores one slot, so a reader needs only to know
// that the leaf and the blob will not be freed. Package hazard sees to that. When a leaf is full, or
// mostly dead, its live records are copied to one or two new leaves, and it is retired. So a reader
// that has a retired leaf sees it as it was at some moment of the reader's own call.
//
// A leaf's range never shrinks. It grows when an empty neighbour is removed. So any key that a leaf
// has had leads to that leaf for as long as it is in the tree.
//
// # Writers
//
// A writer finds its leaf as a reader does, and takes the lock in it. The order of locks is: the
// room's, leaves from left to right, and then a stripe of claims, the leads or the index. No function
// of a user is called with any of them held, not even the heap's OnFault. So whoever has changed the tree calls
// [Tree.Settle] afterwards.
package tree
