// Overload sends a kvcache on loopback more uploads than it has room for, and prints
// its RSS each second. Run the server first, with its default -max-value.
package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	bodySize = 1 << 20
	pause    = 200 * time.Millisecond // before a body's last byte, as a distant client would take
	keys     = 16                     // few, so that the entries do not add to RSS
)

var body = make([]byte, bodySize)

func main() {
	port := flag.Int("port", 8080, "the server's `port` on 127.0.0.1")
	clients := flag.Int("clients", 1000, "`number` of uploads at once")
	seconds := flag.Int("seconds", 10, "`number` of seconds over which the clients join")
	flag.Parse()
	if *clients < 1 || *clients > 10_000 || *seconds < 1 || *seconds > 600 {
		log.Fatal("-clients must be from 1 to 10000, and -seconds from 1 to 600")
	}
	if err := run("http://127.0.0.1:"+strconv.Itoa(*port), *clients, *seconds); err != nil {
		log.Fatal(err)
	}
}

func run(server string, clients, seconds int) error {
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: clients, ExpectContinueTimeout: time.Minute}, Timeout: time.Minute}
	ctx, stop := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	defer wg.Wait()
	defer stop()

	var stored, failed atomic.Int64
	fmt.Println("clients\tRSS MiB\tstored\tfailed")
	for second, joined := 1, 0; second <= seconds; second++ {
		for ; joined < clients*second/seconds; joined++ {
			url := fmt.Sprint(server, "/kv/overload-", joined%keys)
			wg.Go(func() {
				for ctx.Err() == nil {
					if upload(ctx, client, url) {
						stored.Add(1)
					} else {
						failed.Add(1)
						time.Sleep(pause)
					}
				}
			})
		}
		time.Sleep(time.Second)
		rss, err := residentBytes(client, server)
		if err != nil {
			return err
		}
		fmt.Printf("%d\t%.0f\t%d\t%d\n", joined, rss/(1<<20), stored.Load(), failed.Load())
	}
	return nil
}

// upload reports whether the server stored a body. That is sent only once the server asks for it.
func upload(ctx context.Context, client *http.Client, url string) bool {
	req, err := http.NewRequestWithContext(ctx, http.MethodPut, url, io.MultiReader(bytes.NewReader(body[1:]), lastByte{}))
	if err != nil {
		return false
	}
	req.ContentLength = bodySize
	req.Header.Set("Expect", "100-continue")
	resp, err := client.Do(req)
	if err != nil {
		return false
	}
	defer resp.Body.Close()
	return resp.StatusCode == http.StatusNoContent
}

// lastByte ends a body after a pause.
type lastByte struct{}

func (lastByte) Read(p []byte) (int, error) {
	time.Sleep(pause)
	return copy(p, body[:1]), io.EOF
}

func residentBytes(client *http.Client, server string) (float64, error) {
	resp, err := client.Get(server + "/metrics")
	if err != nil {
		return 0, err
	}
	defer resp.Body.Close()
	for lines := bufio.NewScanner(resp.Body); lines.Scan(); {
		if value, ok := strings.CutPrefix(lines.Text(), "process_resident_memory_bytes "); ok {
			return strconv.ParseFloat(value, 64)
		}
	}
	return 0, errors.New("the server does not report its RSS")
}
