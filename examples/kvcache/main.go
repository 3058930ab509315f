// Kvcache is an HTTP key-value cache that keeps its entries off heap with package kv,
// or, with -mode=goheap, in Go maps.
//
//	GET, PUT, DELETE  /kv/{key}
//	GET               /metrics, /debug/offheap/, /debug/offheap/profile
//
// It has no authentication, and listens on loopback unless told otherwise.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"
)

const (
	headerTimeout  = 5 * time.Second
	requestTimeout = 10 * time.Second
	idleTimeout    = time.Minute
	maxHeaderBytes = 16 << 10
)

func main() {
	cfg, err := parseFlags(os.Args[1:], os.Stderr)
	if errors.Is(err, flag.ErrHelp) {
		return
	}
	if err != nil {
		os.Exit(2) // parseFlags has said why
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	if err := run(ctx, cfg, os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "kvcache:", err)
		os.Exit(1)
	}
}

// run serves until ctx ends. It returns nil only if all memory was given back.
func run(ctx context.Context, cfg config, out io.Writer) error {
	listener, err := net.Listen("tcp", cfg.addr)
	if err != nil {
		return err
	}
	defer listener.Close()

	s, err := newStore(cfg)
	if err != nil {
		return err
	}
	if err := preload(ctx, s, cfg.preload); err != nil {
		return errors.Join(err, s.close())
	}

	server := &http.Server{
		Handler:           newHandler(s, cfg.maxValue),
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       cfg.timeout,
		WriteTimeout:      cfg.timeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	fmt.Fprintf(out, "listening on http://%s\n", listener.Addr())
	select {
	case err = <-failed:
	case <-ctx.Done():
	}

	// This outlasts any request, so that handlers end before their memory does.
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), cfg.bodyWait+3*cfg.timeout)
	defer cancel()
	if stuck := server.Shutdown(grace); stuck != nil {
		return errors.Join(err, fmt.Errorf("requests still running at shutdown: %w", stuck))
	}
	return errors.Join(err, s.close())
}

// preload stores n entries of 100 bytes, from key-0000000 upwards.
func preload(ctx context.Context, s store, n int) error {
	for i := 0; i < n && ctx.Err() == nil; i++ {
		key := fmt.Sprintf("key-%07d", i)
		value := make([]byte, 100, 100+stampSize)
		copy(value, key)
		if err := s.put(key, value); err != nil {
			return fmt.Errorf("preloading %s: %w", key, err)
		}
	}
	return nil
}
