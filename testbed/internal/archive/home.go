package archive

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// stagingPrefix begins the name of a folder in which Merge is at work.
const stagingPrefix = "partial-"

// Merge adds an archive's top-level folders to dir, but only once all of it has
// been read. It skips a folder that dir already has, so it can be tried again.
// When it returns nil the files are on the disk, and their source may be deleted.
func Merge(ctx context.Context, r io.Reader, dir string) error {
	staging, err := os.MkdirTemp(dir, stagingPrefix)
	if err != nil {
		return err
	}
	defer os.RemoveAll(staging)
	if err := Unpack(ctx, r, staging, MaxBytes); err != nil {
		return err
	}
	if err := Flush(staging); err != nil {
		return err
	}
	entries, err := os.ReadDir(staging)
	for _, entry := range entries {
		target := filepath.Join(dir, entry.Name())
		if _, err := os.Lstat(target); err == nil {
			continue
		}
		if err := os.Rename(filepath.Join(staging, entry.Name()), target); err != nil {
			return err
		}
	}
	return errors.Join(err, flush(dir))
}

// Tidy removes what a process that was killed within Merge left in dir, where
// analysis would take it for further instances. No Merge may be at work there.
func Tidy(dir string) error {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), stagingPrefix) {
			err = errors.Join(err, os.RemoveAll(filepath.Join(dir, entry.Name())))
		}
	}
	return err
}

// Flush makes dir and all below it survive a loss of power.
func Flush(dir string) error {
	return filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		return flush(path)
	})
}

func flush(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	// Some file systems cannot do it, or not for folders.
	if err := file.Sync(); !errors.Is(err, errors.ErrUnsupported) && !errors.Is(err, syscall.EINVAL) {
		return err
	}
	return nil
}
