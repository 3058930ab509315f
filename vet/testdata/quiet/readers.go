package quiet

import (
	"bufio"
	"bytes"
	"io"
	"net/http"

	"github.com/offheap/offheap"
)

func inputLeftAlone(h *offheap.Heap) (string, error) {
	b := offheap.Must(h.Alloc(8))
	lines, buffered := bufio.NewScanner(bytes.NewReader(b)), bufio.NewReader(bytes.NewReader(b))
	body := io.NopCloser(bytes.NewReader(b))
	request, _ := http.NewRequest(http.MethodPost, "/", body)
	h.Free(b)
	buffered.Reset(nil)
	body.Close()
	return request.Method, lines.Err()
}
