//go:build cgo_glibc || cgo_jemalloc || cgo_mimalloc

package cmalloc

/*
#cgo CFLAGS: -O2
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef struct { char *data; intptr_t len, cap; } slice;
typedef struct { int32_t slot, size; } step;

static inline char *touched(size_t size, bool zeroed) {
	char *p = zeroed ? calloc(1, size) : malloc(size);
	if (p == NULL) abort();
	if (zeroed && size > 4096) memset(p, 1, size); else p[0] = 1; // as the Go loops do
	__asm__ volatile("" : : "r"(p) : "memory"); // or the compiler drops a block that is freed unread
	return p;
}

static void pair(size_t n, size_t size, bool zeroed) {
	while (n--) free(touched(size, zeroed));
}

static void churn(slice *blocks, const step *s, size_t n, bool zeroed) {
	for (; n--; s++) {
		free(blocks[s->slot].data);
		blocks[s->slot] = (slice){touched(s->size, zeroed), s->size, s->size};
	}
}
*/
import "C"

import "unsafe"

// A Step replaces the block in Slot with one of Size bytes.
type Step = struct{ Slot, Size int32 }

// Pair allocates, writes and frees a block n times in one cgo call.
func Pair(n, size int, zeroed bool) {
	C.pair(C.size_t(n), C.size_t(size), C.bool(zeroed))
}

// Churn takes all the steps in one cgo call. The blocks must come from this package.
func Churn(blocks [][]byte, steps []Step, zeroed bool) {
	// Sound: C's slice and step have the layouts of []byte and Step, and C
	// stores no Go pointer.
	C.churn((*C.slice)(unsafe.Pointer(&blocks[0])), (*C.step)(unsafe.Pointer(&steps[0])), C.size_t(len(steps)), C.bool(zeroed))
}
