// Package alias reaches blocks through what the standard library returns.
package alias

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strconv"
	"time"
	"unsafe"

	"github.com/offheap/offheap"
)

func reader(h *offheap.Heap) io.Reader {
	b := offheap.Must(h.Alloc(8))
	defer h.Free(b)
	return bufio.NewReader(bytes.NewReader(b)) // want `is returned`
}

func parts(h *offheap.Heap, re *regexp.Regexp, w io.Writer) {
	b := offheap.Must(h.Alloc(64))
	key, value, _ := bytes.Cut(b, []byte("="))
	word, match := bytes.Fields(b)[0], re.Find(b)
	number, stamp := strconv.AppendInt(b[:0], 1, 10), time.Now().AppendFormat(b[:0], time.Kitchen)
	lines, buffer := bytes.Split(b, nil), bytes.NewBuffer(b)
	h.Free(b)
	fmt.Print(key, value)    // want `key is used` `value is used`
	fmt.Print(word, match)   // want `word is used` `match is used`
	fmt.Print(number, stamp) // want `number is used` `stamp is used`
	w.Write(lines[0])        // want `lines is used`
	io.Copy(w, buffer)       // want `buffer is used`
}

func quiet(h *offheap.Heap, other []byte) ([]byte, [][]byte, io.Reader, string, int) {
	b := offheap.Must(h.Alloc(8))
	longer, lines, r := strconv.AppendInt(b, 1, 10), bytes.Split(b, nil), bytes.NewReader(b)
	for i := range lines {
		lines[i] = bytes.Clone(lines[i])
	}
	text := bytes.NewBuffer(b).String()
	h.Free(b)
	n := len(bytes.Fields(other)) + r.Len()
	r.Reset(other)
	return longer, lines, r, text, n
}

func text(b []byte) string { return *(*string)(unsafe.Pointer(&b)) }

func request(h *offheap.Heap, b []byte) (string, *http.Request) {
	defer h.Free(b)
	r, _ := http.NewRequest("PUT", "/", bytes.NewReader(b))
	return text(b), r // want `text\(b\) is returned` `r is returned`
}
