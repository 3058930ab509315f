package container

// despitePanics calls f with each number from i up to n. If a call panics or ends the
// goroutine, as an allocator's OnFault may, the other calls are still made.
func despitePanics(i, n int, f func(int)) {
	defer func() {
		if i < n {
			despitePanics(i+1, n, f)
		}
	}()
	for ; i < n; i++ {
		f(i)
	}
}
