package main

import (
	"context"
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/offheap/offheap"
)

// maxWaiters bounds the requests that wait for room, since each keeps a connection and a goroutine.
const maxWaiters = 4096

// bodies keeps the request bodies that are in memory under an account's limit.
type bodies struct {
	account *offheap.Account
	wait    time.Duration // for room
	timeout time.Duration // for the body to arrive once it has room, and again for the answer
}

// read calls use with r's body, which is at most limit bytes long and lasts until use returns.
//
// It waits once, for all the room that the body can need. If requests took their room piece by
// piece, they could fill the account between them, and each would wait for the others.
func (b bodies) read(w http.ResponseWriter, r *http.Request, limit int64, use func([]byte) error) error {
	size := r.ContentLength
	if size < 0 { // chunked
		size = limit
	}
	buf, err := b.admit(w, r, int(size))
	if err != nil {
		return err
	}
	defer func() { _ = b.account.Free(buf) }() // the heap reports any misuse

	body := buf
	if r.ContentLength < 0 {
		body, err = readToEnd(r.Body, buf)
	} else {
		_, err = io.ReadFull(r.Body, buf)
	}
	if err != nil {
		return err
	}
	return use(body)
}

// admit waits for n bytes. The wait does not use up the client's time to send them.
func (b bodies) admit(w http.ResponseWriter, r *http.Request, n int) ([]byte, error) {
	// Setting a deadline fails only on a connection that has closed, and so will reading.
	conn, latest := http.NewResponseController(w), time.Now().Add(b.wait+b.timeout)
	_ = conn.SetReadDeadline(latest)
	_ = conn.SetWriteDeadline(latest.Add(b.timeout))
	defer func() { _ = conn.SetReadDeadline(time.Now().Add(b.timeout)) }() // a slow client holds its room no longer

	ctx, cancel := context.WithTimeout(r.Context(), b.wait)
	defer cancel()
	return b.account.AllocWait(ctx, n)
}

// readToEnd reads all of body into buf. Unlike io.ReadFull, it tells a short body from one that was cut off.
func readToEnd(body io.Reader, buf []byte) ([]byte, error) {
	for n := 0; n <= len(buf); {
		into := buf[n:]
		if len(into) == 0 {
			into = make([]byte, 1) // to see whether there is more
		}
		more, err := body.Read(into)
		switch n += more; {
		case n > len(buf):
		case errors.Is(err, io.EOF):
			return buf[:n], nil
		case err != nil:
			return nil, err
		}
	}
	return nil, &http.MaxBytesError{Limit: int64(len(buf))}
}
