package calls

import (
	"context"
	"fmt"

	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A task is one of the peer's calls. It has its number until the last frame of
// its reply is taken.
type task struct {
	ctx     context.Context
	cancel  context.CancelFunc
	request gathering
	reply   sending
	begun   bool // the whole request is here, or no more of it will come
}

// requested takes in a piece of a request.
func (c *Conn) requested(f *wire.CallFrame) error {
	t := c.serving[f.Number]
	if t == nil {
		t = &task{reply: sending{number: f.Number}}
		t.ctx, t.cancel = context.WithCancel(c.service.ctx)
		c.serving[f.Number] = t
	}
	if t.begun {
		return wire.Violate(wire.BadSlot, fmt.Sprintf("request %d, which is still open", f.Number))
	}
	err := t.request.add(f, "a request", c.limits.RequestBytes)
	if err == nil && f.Last() {
		t.begun = true
		go c.serve(t, t.request.join())
	}
	return err
}

// cancelled ends a call as soon as its handler has. A Cancel may cross the end
// of its call, and then finds none.
func (c *Conn) cancelled(number uint8) {
	t := c.serving[number]
	if t == nil {
		return
	}
	t.cancel()
	if !t.begun {
		t.begun, t.request.pieces = true, nil
		c.reply(t, wire.Declined, nil, func() {})
	} else if t.reply.kind == wire.Answer {
		t.reply.kind, t.reply.rest = wire.Declined, nil
	}
}

// serve holds one of the peer's places from before the handler is called until
// its answer has left.
func (c *Conn) serve(t *task, request []byte) {
	kind, reply, release := wire.Declined, []byte(nil), func() {}
	select {
	case c.places <- struct{}{}:
		release = func() { <-c.places }
		kind, reply = c.answer(t.ctx, request)
	case <-t.ctx.Done():
	}
	if c.service.ctx.Err() != nil {
		kind, reply = wire.Unhandled, nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if t.ctx.Err() != nil && kind == wire.Answer {
		kind, reply = wire.Declined, nil
	}
	c.reply(t, kind, reply, release)
}

func (c *Conn) answer(ctx context.Context, request []byte) (wire.CallKind, []byte) {
	if c.service.handler == nil || ctx.Err() != nil {
		return wire.Unhandled, nil
	}
	if c.shared != nil { // only while the handler runs, since a follower can leave its answer unread
		select {
		case c.shared <- struct{}{}:
			defer func() { <-c.shared }()
		case <-ctx.Done():
			return wire.Declined, nil
		}
	}
	switch answer, err := c.service.handle(ctx, c.peer, request); {
	case err != nil:
		excuse := err.Error()
		return wire.Declined, []byte(excuse[:min(len(excuse), maxExcuseBytes)])
	case len(answer) > c.limits.AnswerBytes:
		return wire.Overlong, nil
	default:
		return wire.Answer, answer
	}
}

// reply queues the end of a call. The caller holds the lock.
func (c *Conn) reply(t *task, kind wire.CallKind, bytes []byte, release func()) {
	t.reply.kind, t.reply.rest = kind, bytes
	t.reply.done = func() {
		if t.reply.kind == wire.Answer && c.Open() {
			c.service.Served.Add(1)
		} else {
			c.service.Declined.Add(1)
		}
		if c.Open() {
			c.serving[t.reply.number] = nil
		}
		t.cancel()
		release()
	}
	c.send(&t.reply)
}
