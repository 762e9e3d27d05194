package wire

import (
	"crypto/sha256"
	"io"
)

const (
	// trustedBytes is the most that is allocated on an advert's word alone.
	trustedBytes = 256 << 10
	// earnestShare is the part of a larger body that must arrive before the
	// rest is allocated, so that a few bytes cannot make a node clear
	// megabytes again and again.
	earnestShare = 16
)

// ReadBody reads the body that advert describes, and checks it against the
// digest. The caller has checked the size against its limits.
func ReadBody(r io.Reader, advert *Frame) ([]byte, error) {
	first := advert.Size
	if first > trustedBytes {
		first /= earnestShare
	}
	body, hash := make([]byte, first), sha256.New()
	for filled := 0; filled < advert.Size; {
		if filled == len(body) {
			// A make directly before a copy would clear fresh pages too, and
			// so stall on all their faults at once.
			earnest := body
			body = allocate(advert.Size)
			copy(body, earnest)
		}
		n, err := io.ReadAtLeast(r, body[filled:], 1)
		if err != nil {
			return nil, Truncated(err, "a body")
		}
		hash.Write(body[filled : filled+n])
		filled += n
	}
	if Digest(hash.Sum(nil)) != advert.Digest {
		return nil, Violate(WrongBody, "a body does not match its digest")
	}
	return body, nil
}

//go:noinline
func allocate(size int) []byte { return make([]byte, size) }
