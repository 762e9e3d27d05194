// Package archive moves folders of results as tar files: uploads to a
// coordinator, copies out of containers, and what Testground collects.
//
// An archive of Testground's is refused if it has a path that leads out of it, a link
// or a special file, over 100,000 entries, or over 16 GB of contents.
package archive

import (
	"archive/tar"
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/dustin/go-humanize"
)

const (
	// MaxBytes is the most that an archive of one run may expand to. The paper's
	// longest experiment journals under 1 GB.
	MaxBytes = 16_000_000_000
	// MaxEntries is the most files and folders in an archive.
	MaxEntries = 100_000

	maxDepth = 16
	fileMode = 0o644
	dirMode  = 0o755
)

var (
	// ErrUnsafe reports an entry that is not a plain file or folder inside the
	// archive's own folder.
	ErrUnsafe = errors.New("unsafe archive")
	// ErrTooLarge reports an archive that expands past its limit.
	ErrTooLarge = errors.New("the archive is too large")
)

// Pack writes the contents of dir as a compressed tar file.
func Pack(w io.Writer, dir string) error {
	zipped, err := gzip.NewWriterLevel(w, gzip.BestSpeed)
	if err != nil {
		return err
	}
	files := tar.NewWriter(zipped)
	if err := files.AddFS(os.DirFS(dir)); err != nil {
		return fmt.Errorf("packing %s: %w", dir, err)
	}
	return errors.Join(files.Close(), zipped.Close())
}

// Unpack expands a tar file, compressed with gzip or not, into dir. It
// replaces no file and writes at most limit bytes. After an error, dir keeps
// what came before it.
func Unpack(ctx context.Context, r io.Reader, dir string, limit int64) error {
	if err := os.MkdirAll(dir, dirMode); err != nil {
		return err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	plain, err := decompress(r)
	if err != nil {
		return damaged(err)
	}
	tooLarge := fmt.Errorf("%w: it expands past the limit of %s", ErrTooLarge, humanize.Bytes(uint64(limit)))
	// The stream is limited for the sake of headers and padding, and the
	// declared sizes for that of sparse files.
	stream := &limitedReader{ctx: ctx, r: plain, left: limit, err: tooLarge}
	files := tar.NewReader(stream)
	for entries := 0; ; entries++ {
		header, err := files.Next()
		switch {
		case errors.Is(err, io.EOF):
			_, err = io.Copy(io.Discard, stream) // gzip's checksum comes last.
			return damaged(err)
		case err != nil:
			return damaged(err)
		case entries == MaxEntries:
			return fmt.Errorf("%w: it has more than %d entries", ErrTooLarge, MaxEntries)
		case header.Size > limit:
			return tooLarge
		}
		limit -= max(header.Size, 0)
		if err := extract(root, header, files); err != nil {
			return err
		}
	}
}

func decompress(r io.Reader) (io.Reader, error) {
	buffered := bufio.NewReader(r)
	magic, err := buffered.Peek(2)
	if err != nil {
		return nil, err
	}
	if bytes.Equal(magic, []byte{0x1f, 0x8b}) {
		return gzip.NewReader(buffered)
	}
	return buffered, nil
}

// damaged explains the errors that come from the archive's own bytes.
func damaged(err error) error {
	for _, kind := range []error{io.EOF, io.ErrUnexpectedEOF, tar.ErrHeader, gzip.ErrHeader, gzip.ErrChecksum} {
		if errors.Is(err, kind) {
			return fmt.Errorf("not a whole tar archive: %w", err)
		}
	}
	return err
}

func extract(root *os.Root, header *tar.Header, body io.Reader) error {
	name := filepath.Clean(header.Name)
	switch {
	case header.Typeflag == tar.TypeXGlobalHeader:
		return nil
	case !filepath.IsLocal(name):
		return fmt.Errorf("%w: the path %q leads out of it", ErrUnsafe, header.Name)
	case strings.Count(name, string(filepath.Separator)) >= maxDepth:
		return fmt.Errorf("%w: a path is more than %d folders deep", ErrUnsafe, maxDepth)
	case header.Typeflag == tar.TypeDir:
		return quoted(name, root.MkdirAll(name, dirMode))
	case header.Typeflag != tar.TypeReg:
		return fmt.Errorf("%w: %q is a link or a special file", ErrUnsafe, header.Name)
	}
	if err := root.MkdirAll(filepath.Dir(name), dirMode); err != nil {
		return quoted(name, err)
	}
	file, err := root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, fileMode)
	if err != nil {
		return quoted(name, err)
	}
	_, err = io.Copy(file, body)
	return quoted(name, errors.Join(damaged(err), file.Close()))
}

// quoted keeps a name from the archive from reaching a terminal raw.
func quoted(name string, err error) error {
	if err == nil {
		return nil
	}
	for {
		pathErr, ok := errors.AsType[*fs.PathError](err)
		if !ok {
			return fmt.Errorf("unpacking %q: %w", name, err)
		}
		err = pathErr.Err
	}
}

type limitedReader struct {
	ctx  context.Context
	r    io.Reader
	left int64
	err  error
}

func (l *limitedReader) Read(p []byte) (int, error) {
	if err := l.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := l.r.Read(p)
	l.left -= int64(n)
	if l.left < 0 {
		return 0, l.err
	}
	return n, err
}
