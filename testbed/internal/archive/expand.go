package archive

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// Expand returns paths with each archive replaced by a new folder below dir
// that holds its contents. Folders are returned as they are, and an archive
// that is named twice counts once.
func Expand(ctx context.Context, paths []string, dir string) ([]string, error) {
	var folders []string
	var seen []os.FileInfo
next:
	for _, path := range paths {
		info, err := os.Stat(path)
		if err != nil {
			return nil, err
		}
		if info.IsDir() {
			folders = append(folders, path)
			continue
		}
		for _, other := range seen {
			if os.SameFile(info, other) {
				continue next
			}
		}
		seen = append(seen, info)
		name, _, _ := strings.Cut(filepath.Base(path), ".")
		folder := filepath.Join(dir, fmt.Sprintf("%d-%.100s", len(seen), name))
		if err := unpackFile(ctx, path, folder); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		folders = append(folders, folder)
	}
	return folders, nil
}

func unpackFile(ctx context.Context, path, dir string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	return Unpack(ctx, file, dir, MaxBytes)
}
