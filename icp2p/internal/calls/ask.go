package calls

import (
	"context"
	"errors"
	"fmt"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A question is one of this end's calls. It has its number until the peer ends it.
type question struct {
	request, cancel sending
	answer          gathering
	abandoned       bool

	over   chan struct{} // closed once these are set:
	result []byte
	err    error
}

// Call sends a request, and waits for its answer.
func (c *Conn) Call(ctx context.Context, request []byte) ([]byte, error) {
	answer, err := c.call(ctx, request)
	if err == nil {
		c.service.Answered.Add(1)
	} else if !errors.Is(err, ErrUnsent) {
		c.service.Failed.Add(1)
	}
	return answer, err
}

func (c *Conn) call(ctx context.Context, request []byte) ([]byte, error) {
	if len(request) > c.limits.RequestBytes {
		return nil, fmt.Errorf("%w: the request has %d bytes, and the limit with this peer is %d", broadcast.ErrTooLarge, len(request), c.limits.RequestBytes)
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	var q *question
	// The call waits first for a number, and then for its end.
	for free, over := c.free, chan struct{}(nil); ; {
		var err error
		select {
		case number := <-free:
			q = c.ask(number, request)
			free, over = nil, q.over
			continue
		case <-over:
			return q.result, q.err
		case <-ctx.Done():
			err = ctx.Err()
		case <-c.service.ctx.Done():
			err = broadcast.ErrClosed
		case <-c.closed:
			err = ErrInterrupted
		}
		select {
		case <-over: // An answer that came with the end still counts.
			return q.result, q.err
		default:
		}
		if sent := q != nil && c.abandon(q); !sent && errors.Is(err, ErrInterrupted) {
			err = ErrUnsent
		}
		return nil, err
	}
}

func (c *Conn) ask(number uint8, request []byte) *question {
	q := &question{
		request: sending{kind: wire.Request, number: number, rest: request, done: func() {}},
		cancel:  sending{kind: wire.Cancel, number: number, done: func() {}},
		over:    make(chan struct{}),
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.asked[number] = q
	c.send(&q.request)
	return q
}

// abandon lets go of a request's bytes, and reports whether any have left.
func (c *Conn) abandon(q *question) (sent bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.asked[q.request.number] != q:
	case q.request.begun:
		c.unqueue(&q.request)
		q.request.rest, q.answer.pieces, q.abandoned = nil, nil, true
		c.send(&q.cancel)
	default:
		c.end(q)
	}
	return q.request.begun
}

// end frees the number of a call.
func (c *Conn) end(q *question) {
	c.unqueue(&q.request)
	c.unqueue(&q.cancel)
	c.asked[q.request.number] = nil
	c.free <- q.request.number
	close(q.over)
}

// answered takes in a piece of an answer, or a failure.
func (c *Conn) answered(f *wire.CallFrame) error {
	q := c.asked[f.Number]
	if q == nil || !q.request.begun {
		return wire.Violate(wire.Malformed, fmt.Sprintf("an answer to request %d, which is not open", f.Number))
	}
	switch f.Kind {
	case wire.Answer:
		err := q.answer.add(f, "an answer", c.limits.AnswerBytes)
		if q.abandoned {
			q.answer.pieces = nil
		}
		if err != nil || !f.Last() {
			return err
		}
		q.result = q.answer.join()
	case wire.Unhandled:
		q.err = fmt.Errorf("%w: the peer's client has no Handler, or is closed", ErrUnhandled)
	case wire.Overlong:
		q.err = fmt.Errorf("%w: the answer has more than the %d bytes that are the limit with this peer", broadcast.ErrTooLarge, c.limits.AnswerBytes)
	default:
		q.err = fmt.Errorf("%w: %q", ErrDeclined, f.Bytes[:min(len(f.Bytes), maxExcuseBytes)])
	}
	c.end(q)
	return nil
}
