package journal

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

const (
	fileMode   = 0o644
	secretMode = 0o600
	dirMode    = 0o755
	// maxSmallFileBytes bounds the files that are read whole.
	maxSmallFileBytes = 16 << 20
)

// Open opens a file of an output folder. It refuses anything but a regular
// file, since reading a pipe or a device might never end.
func Open(path string) (*os.File, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s: %w", path, ErrForeign)
	}
	return os.Open(path)
}

func readSmall(path string) ([]byte, error) {
	file, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxSmallFileBytes+1))
	if len(data) > maxSmallFileBytes {
		return nil, fmt.Errorf("%s: %w (larger than %d bytes)", path, ErrForeign, maxSmallFileBytes)
	}
	return data, err
}

// WriteFile replaces a file all at once, so that neither a crash nor a full
// disk leaves half of it. It makes the file's folder if need be.
func WriteFile(path string, data []byte) error { return writeFile(path, data, fileMode) }

// WriteSecret is WriteFile for a file that only its owner may read.
func WriteSecret(path string, data []byte) error { return writeFile(path, data, secretMode) }

func writeFile(path string, data []byte, mode os.FileMode) error {
	if err := os.MkdirAll(filepath.Dir(path), dirMode); err != nil {
		return err
	}
	partial := path + ".partial"
	err := os.WriteFile(partial, data, mode)
	if err == nil {
		err = os.Rename(partial, path)
	}
	if err != nil {
		_ = os.Remove(partial) // It may not exist, and err says what matters.
	}
	return err
}

type versioned struct {
	Format int `json:"format"`
}

func checkVersioned(data []byte) error {
	var v versioned
	if err := json.Unmarshal(data, &v); err != nil {
		return fmt.Errorf("%w, or %w: %w", ErrDamaged, ErrForeign, err)
	}
	return checkFormat(v.Format)
}

type instanceFile struct {
	versioned
	Instance
}

type runFile struct {
	versioned
	Run Run `json:"run"`
	// Ended is false while the run lasts, and stays so if its runner is killed.
	Ended   bool     `json:"ended"`
	Failure *Failure `json:"failure,omitempty"`
}

func writeJSON[T instanceFile | runFile](path string, value T) error {
	data, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	return WriteFile(path, append(data, '\n'))
}

func readJSON[T instanceFile | runFile](path string) (value T, err error) {
	data, err := readSmall(path)
	if err != nil {
		return value, err
	}
	if err := checkVersioned(data); err != nil {
		return value, fmt.Errorf("%s: %w", path, err)
	}
	if err := json.Unmarshal(data, &value); err != nil {
		return value, fmt.Errorf("%s: %w: %w", path, ErrDamaged, err)
	}
	return value, nil
}

func refuseExisting(path string) error {
	_, err := os.Lstat(path)
	if err == nil {
		return fmt.Errorf("%s already holds results: %w", filepath.Dir(path), os.ErrExist)
	}
	if errors.Is(err, os.ErrNotExist) {
		return nil
	}
	return err
}
