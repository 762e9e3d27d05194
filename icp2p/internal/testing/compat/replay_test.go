package compat

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
)

// The node takes each side of the recording in turn. Past the hello it must
// write the very bytes that the release did, since those are the only ones
// that the release is known to accept.
func TestRecordedFramesOfARelease(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r release) {
		recording := readRecording(t, r)
		for _, s := range []side{lower, higher} {
			t.Run("as the "+s.String(), func(t *testing.T) { replay(t, recording, s) })
		}
	})
}

func replay(t *testing.T, recording []chunk, own side) {
	node, peer, puppet := startWithPuppet(t, current, own)
	ear, steps := listener{puppet: puppet}, script()
	for i, step := range steps {
		if step.side == own {
			node.do(step.Action, step.Message)
		}
		for round := 0; ; round++ {
			chunks := slices.DeleteFunc(slices.Clone(recording), func(c chunk) bool { return c.step != i || c.round != round })
			if len(chunks) == 0 && round == 0 {
				t.Fatalf("the recording lacks step %d: run `make record-releases`", i)
			} else if len(chunks) == 0 {
				break
			}
			for _, c := range chunks {
				if c.from != own {
					continue
				}
				if err := ear.expect(c); err != nil {
					t.Fatalf("step %d (%q), round %d, stream %d: %v", i, step.Message.Label, round, c.stream, err)
				}
			}
			for _, c := range chunks {
				if c.from != own {
					puppet.say(c)
				}
			}
		}
		node.awaitPool(peer.Key, heldAfter(steps[:i+1], own.other()))
	}
}

// A listener compares what a node writes with a recording.
type listener struct {
	*puppet
	in []*quic.ReceiveStream
}

func (l *listener) expect(c chunk) error {
	for len(l.in) <= c.stream {
		stream, err := l.AcceptUniStream(within(l.t))
		if err != nil {
			return fmt.Errorf("the node did not open it: %w", err)
		}
		l.in = append(l.in, stream)
	}
	stream := l.in[c.stream]
	check(l.t, stream.SetReadDeadline(time.Now().Add(patience)))
	var from io.Reader = stream
	if !c.ends {
		from = io.LimitReader(stream, int64(len(c.data)))
	}
	got, err := io.ReadAll(from)
	if err == nil && c.stream == 0 {
		err = checkHello(got, c.data)
	} else if err == nil && !bytes.Equal(got, c.data) {
		err = errors.New("the bytes differ")
	}
	if err != nil {
		return fmt.Errorf("%w\nthe node wrote %d bytes: %.100x\nthe release %d: %.100x", err, len(got), got, len(c.data), c.data)
	}
	return nil
}

// checkHello allows what a release allows: another range of versions that
// meets its own, any incarnation, and more bytes at the end. The node must
// decline stripes, whatever the release offers.
func checkHello(got, recorded []byte) error {
	const maxBytes = 8 << 10
	ours, theirs := parseHello(got), parseHello(recorded)
	switch {
	case ours.oldest > theirs.newest || ours.newest < theirs.oldest:
		return errors.New("the hellos have no version in common")
	case !bytes.HasPrefix(ours.rest, withoutStripes(theirs.rest)):
		return errors.New("the hellos differ after the incarnation")
	case len(got) > maxBytes:
		return errors.New("the hello is too long")
	}
	return nil
}

// withoutStripes clears the offer that follows the generation and the clients, if there is one.
func withoutStripes(rest []byte) []byte {
	const limitsOfAClient = 6
	buf := bytes.NewBuffer(rest)
	number := func() int {
		n, _ := binary.ReadUvarint(buf) // The recording is whole.
		return int(n)
	}
	number()
	for range number() {
		buf.Next(number())
		for range limitsOfAClient {
			number()
		}
	}
	rest = slices.Clone(rest)
	if buf.Len() > 0 {
		rest[len(rest)-buf.Len()] = 0
	}
	return rest
}

type hello struct {
	oldest, newest, incarnation uint64
	rest                        []byte
}

func parseHello(data []byte) (h hello) {
	buf := bytes.NewBuffer(data)
	for _, field := range []*uint64{&h.oldest, &h.newest, &h.incarnation} {
		*field, _ = binary.ReadUvarint(buf) // a short hello has no rest, and so differs
	}
	h.rest = buf.Bytes()
	return h
}
