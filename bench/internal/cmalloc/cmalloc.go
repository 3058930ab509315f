//go:build cgo_glibc || cgo_jemalloc || cgo_mimalloc

package cmalloc

/*
#cgo LDFLAGS: -ldl
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdlib.h>

static const char *library_of(void *function) {
	Dl_info info;
	return dladdr(function, &info) ? info.dli_fname : "";
}

// The process-wide lookup is the one that binds this package's calls.
static const char *malloc_library(void) { return library_of(dlsym(RTLD_DEFAULT, "malloc")); }
static const char *calloc_library(void) { return library_of(dlsym(RTLD_DEFAULT, "calloc")); }
static const char *free_library(void) { return library_of(dlsym(RTLD_DEFAULT, "free")); }
*/
import "C"

import (
	"fmt"
	"path/filepath"
	"strings"
	"unsafe"
)

// Verify returns an error unless malloc, calloc and free all come from the
// library that Name stands for. LD_PRELOAD is one way to make it fail.
func Verify() error {
	for _, from := range []*C.char{C.malloc_library(), C.calloc_library(), C.free_library()} {
		if path := C.GoString(from); !strings.HasPrefix(filepath.Base(path), library) {
			return fmt.Errorf("built for %s, but the process allocates with %q", Name, path)
		}
	}
	return nil
}

// Malloc returns n bytes that are not zeroed. cgo ends the process if there are none.
func Malloc(n int) []byte {
	return unsafe.Slice((*byte)(C.malloc(C.size_t(n))), n)
}

// Calloc returns n zeroed bytes, and panics if there are none.
func Calloc(n int) []byte {
	return unsafe.Slice((*byte)(C.calloc(1, C.size_t(n))), n)
}

// Realloc resizes b, which may be nil, to n bytes, and panics if there are none.
func Realloc(b []byte, n int) []byte {
	return unsafe.Slice((*byte)(C.realloc(unsafe.Pointer(unsafe.SliceData(b)), C.size_t(n))), n)
}

// Free frees a block from this package.
func Free(b []byte) {
	C.free(unsafe.Pointer(unsafe.SliceData(b)))
}
