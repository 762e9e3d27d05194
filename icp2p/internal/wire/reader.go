package wire

import "io"

const (
	// MaxBatchFrames bounds the frames that one call of Next returns, and so
	// how long one peer holds a client's lock.
	MaxBatchFrames = 128
	// firstBufferBytes is all that a quiet stream costs.
	firstBufferBytes = 4 << 10
)

// A Reader reads an update stream in batches.
type Reader struct {
	r          io.Reader
	buf        []byte
	start, end int // the bytes of buf not yet decoded
	frames     []Frame
}

// NewReader returns a Reader of r, whose header has been read.
func NewReader(r io.Reader) *Reader {
	return &Reader{r: r, buf: make([]byte, firstBufferBytes)}
}

// Next waits for a frame, and returns it with the others that have arrived.
// The next call reuses the slice, but labels and bodies are the caller's to
// keep. An update stream has no end, so its end is a violation.
func (r *Reader) Next() ([]Frame, error) {
	clear(r.frames)
	r.frames = r.frames[:0]
	for len(r.frames) < MaxBatchFrames {
		var f Frame
		n, err := f.Decode(r.buf[r.start:r.end])
		switch {
		case err != nil:
			return nil, err
		case n > 0:
			r.start += n
			f.Label, f.Body = clone(f.Label), clone(f.Body)
			r.frames = append(r.frames, f)
		case len(r.frames) > 0:
			return r.frames, nil
		default:
			if err := r.fill(); err != nil {
				return nil, Truncated(err, "the updates")
			}
		}
	}
	return r.frames, nil
}

func (r *Reader) fill() error {
	rest := r.buf[r.start:r.end]
	if r.end == len(r.buf) && len(r.buf) < MaxFrameBytes {
		r.buf = make([]byte, min(4*len(r.buf), MaxFrameBytes))
	}
	r.start, r.end = 0, copy(r.buf, rest)
	n, err := io.ReadAtLeast(r.r, r.buf[r.end:], 1)
	r.end += n
	return err
}
