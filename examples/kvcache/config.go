package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"time"
)

// The values of -mode.
const (
	offHeapMode = "offheap"
	goHeapMode  = "goheap"
)

type config struct {
	addr     string
	mode     string
	capacity int64 // bytes
	maxValue int64 // bytes
	preload  int
	ttl      time.Duration
	snapshot string // a path

	bodyLimit int64 // bytes
	bodyWait  time.Duration
	timeout   time.Duration // to read a request, and again to answer it
}

// parseFlags reads the command line. It explains any error on usage.
func parseFlags(args []string, usage io.Writer) (config, error) {
	cfg := config{timeout: requestTimeout}
	flags := flag.NewFlagSet("kvcache", flag.ContinueOnError)
	flags.SetOutput(usage)
	flags.StringVar(&cfg.addr, "addr", "127.0.0.1:8080", "`address` to listen on")
	flags.StringVar(&cfg.mode, "mode", offHeapMode, "where entries live: offheap or goheap")
	capacityMiB := flags.Int64("capacity", 1024, "`MiB` of entries, beyond which those least in use are evicted")
	maxValueKiB := flags.Int64("max-value", 1024, "`KiB` in the largest value")
	flags.IntVar(&cfg.preload, "preload", 0, "start with `n` entries of 100 bytes, from key-0000000 upwards")
	flags.DurationVar(&cfg.ttl, "ttl", 0, "`time` after its last PUT at which an entry expires; 0 for never")
	flags.StringVar(&cfg.snapshot, "snapshot", "", "`file` to load the entries from at the start, and save them to at shutdown")
	bodyMiB := flags.Int64("body-limit", 64, "`MiB` of request bodies in memory at once, beyond which a PUT waits; off heap only")
	flags.DurationVar(&cfg.bodyWait, "body-wait", 15*time.Second, "`time` that a PUT waits for room before it gets a 503")
	if err := flags.Parse(args); err != nil {
		return cfg, err
	}
	cfg.capacity, cfg.maxValue, cfg.bodyLimit = *capacityMiB<<20, *maxValueKiB<<10, *bodyMiB<<20

	var err error
	switch {
	case flags.NArg() > 0:
		err = fmt.Errorf("unexpected argument %q", flags.Arg(0))
	case cfg.mode != offHeapMode && cfg.mode != goHeapMode:
		err = fmt.Errorf("-mode is %q; want %s or %s", cfg.mode, offHeapMode, goHeapMode)
	case *capacityMiB < 1 || *capacityMiB > 1<<20:
		err = errors.New("-capacity must be from 1 to 1048576 MiB")
	case *maxValueKiB < 1 || *maxValueKiB > 16<<10:
		err = errors.New("-max-value must be from 1 to 16384 KiB")
	case cfg.maxValue > cfg.capacity/2:
		err = errors.New("-max-value must be at most half of -capacity")
	case *bodyMiB < 1 || *bodyMiB > 1<<20 || cfg.bodyLimit < cfg.maxValue:
		err = errors.New("-body-limit must be from 1 to 1048576 MiB, and at least -max-value")
	case cfg.bodyWait <= 0 || cfg.bodyWait > time.Hour:
		err = errors.New("-body-wait must be more than 0, and at most an hour")
	case cfg.preload < 0:
		err = errors.New("-preload must not be negative")
	case cfg.ttl < 0:
		err = errors.New("-ttl must not be negative")
	case cfg.mode == goHeapMode && (cfg.ttl != 0 || cfg.snapshot != ""):
		err = errors.New("-ttl and -snapshot need -mode=offheap")
	}
	if err != nil {
		fmt.Fprintln(usage, "kvcache:", err)
	}
	return cfg, err
}
