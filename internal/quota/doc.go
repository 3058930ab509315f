// Package quota counts what is in use, against a limit, exactly, and yet in steady use no
// two processors write the same memory.
//
// # Terms
//
// A [Counter] has a use, which Take raises and Give lowers. Counters form trees, and a
// counter's use includes its children's. A [Shard] holds some spare for one processor, or
// for one owner. Spare is charged in advance to the shard's counter and to each ancestor, so
// a call that the shard can serve costs the same at any depth.
//
// # Paths
//
//  1. The shard has the spare, or the room for it: one write, to the shard.
//  2. It has not, or is shut: the call takes the tree's lock, and restocks the shard. The
//     amounts grow while the calls all go one way.
//  3. Some counter seems to have no room: the call recalls all the spare under that counter,
//     which shuts the shards. Its use is then known and cannot change, so the answer is exact.
//     A shard opens again when its user next takes the lock, so a recall costs no more than the
//     calls that came before it.
//  4. After a refusal, a counter that stays near the limit is served by its brim: see brim.go.
//
// No path makes a system call, or waits for a shard's user.
package quota
