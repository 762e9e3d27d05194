package command

import (
	"errors"
	"io"
	"os"
	"syscall"

	"golang.org/x/term"
)

// outlastReader returns a writer for which it is no error that its reader has
// left, as head does once it has seen enough. Any other failure stays one.
func outlastReader(w io.Writer) io.Writer {
	if file, ok := w.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		return w // A screen must be able to tell.
	}
	return pipeWriter{w}
}

type pipeWriter struct{ w io.Writer }

func (p pipeWriter) Write(data []byte) (int, error) {
	n, err := p.w.Write(data)
	if errors.Is(err, syscall.EPIPE) {
		return len(data), nil
	}
	return n, err
}
