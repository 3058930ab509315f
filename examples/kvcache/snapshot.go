package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/offheap/offheap/kv"
)

// loadSnapshot fills c from the file at path, if there is one. A file that it cannot
// read is an error, or shutting down would replace what may be somebody else's file.
func loadSnapshot(c *kv.Cache, path string) error {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return saveSnapshot(c, path) // so that a bad path shows now, and not at shutdown
	}
	if err != nil {
		return err
	}
	defer file.Close()
	if err := c.Load(file); err != nil {
		return fmt.Errorf("loading %s (remove it to start empty): %w", path, err)
	}
	return nil
}

// saveSnapshot replaces the file at path. After a crash that holds the old snapshot or
// the new one, whole.
func saveSnapshot(c *kv.Cache, path string) error {
	file, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*")
	if err != nil {
		return fmt.Errorf("saving %s: %w", path, err)
	}
	defer os.Remove(file.Name()) // unless it has been renamed
	if err := errors.Join(c.Save(file), file.Sync(), file.Close()); err != nil {
		return fmt.Errorf("saving %s: %w", path, err)
	}
	return os.Rename(file.Name(), path)
}
