// Package newfile creates files that appear whole or not at all.
package newfile

import (
	"errors"
	"os"
	"path/filepath"
)

// Create has fill write an empty draft, readable by its owner only, and then
// gives it the name path, durably. It never replaces a file.
func Create(path string, fill func(draft string) error) error {
	dir := filepath.Dir(path)
	draft, err := os.CreateTemp(dir, "."+filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	if err := errors.Join(fill(draft.Name()), draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if err := os.Link(draft.Name(), path); err != nil {
		return err
	}
	parent, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(parent.Sync(), parent.Close())
}
