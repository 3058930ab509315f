// Package torture tries to break the library from outside. It is for tests only.
//
// A [Program] is a list of operations, made from a seed or by the fuzzer. A [Model]
// runs one against a heap, with its caches, pools, accounts, typed values, arenas and
// containers, and keeps a twin of each on the Go heap to compare with. Its callbacks
// panic, end their goroutine and call back in. [Setups] lists the configurations
// worth running it in. A [Crowd] waits for room in an account, from many goroutines.
package torture
