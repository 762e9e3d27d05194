package mockclient

import (
	"context"
	"time"

	"github.com/slotcast/slotcast/broadcast"
)

// minSleep makes one wake-up serve many messages at high rates. It is the most
// by which the client itself makes a message late.
const minSleep = 500 * time.Microsecond

// maxBatchBytes bounds the payloads that wait in a batch.
const maxBatchBytes = 4 << 20

// A pacer sleeps until times of the schedule.
type pacer struct {
	start time.Time
	timer *time.Timer
	// now is the time of the schedule when the clock was last read.
	now time.Duration
}

func newPacer(start time.Time) *pacer {
	timer := time.NewTimer(time.Hour)
	timer.Stop()
	return &pacer{start: start, timer: timer, now: time.Since(start)}
}

// due reads the clock only if the last reading does not settle the matter.
func (p *pacer) due(at time.Duration) bool {
	if at > p.now {
		p.now = time.Since(p.start)
	}
	return at <= p.now
}

// sleepUntil reports false if ctx has ended.
func (p *pacer) sleepUntil(ctx context.Context, at time.Duration) bool {
	if p.due(at) {
		return ctx.Err() == nil
	}
	p.timer.Reset(max(at-p.now, minSleep))
	select {
	case <-p.timer.C:
		return true
	case <-ctx.Done():
		return false
	}
}

// produce sends the node's own messages and aborts them. For a durable backend
// it gathers all that are due into a batch.
func (c *Client) produce(ctx context.Context) error {
	config, out := c.config, c.sender
	pace := newPacer(out.start)
	var batch []outgoing
	batchBytes := 0
	flush := func() error {
		err := out.send(batch)
		batch, batchBytes = batch[:0], 0
		return err
	}
	for send := range config.Schedule(config.Node) {
		if send.At < config.From {
			continue
		}
		if config.Until > 0 && send.At >= config.Until {
			break
		}
		if len(batch) > 0 && (!pace.due(send.At) || len(batch) == maxBatch || batchBytes > maxBatchBytes) {
			if err := flush(); err != nil {
				return err
			}
		}
		// Made before the wait, so that making it is no part of its latency.
		body := Payload(config.Seed, config.Node, send)
		if len(batch) == 0 {
			if err := out.abortOnTime(ctx, pace, send.At); err != nil || !pace.sleepUntil(ctx, send.At) {
				return err
			}
		}
		batch, batchBytes = append(batch, outgoing{
			header:  header{sender: config.Node, seq: send.Seq, at: send.At, abortAt: send.AbortAt, push: send.Push},
			message: broadcast.Message{Body: body, Push: send.Push}, class: send.Class,
		}), batchBytes+len(body)
		if !config.Durable {
			if err := flush(); err != nil {
				return err
			}
		}
	}
	if err := flush(); err != nil {
		return err
	}
	const never = time.Duration(1<<63 - 1)
	if err := out.abortOnTime(ctx, pace, never); err != nil || ctx.Err() != nil {
		return err
	}
	close(c.sent)
	return nil
}

// abortOnTime makes each abort that is scheduled up to the given time when it
// is due. It returns early if ctx ends.
func (o *outbox) abortOnTime(ctx context.Context, pace *pacer, until time.Duration) error {
	for {
		at, ok := o.nextAbort()
		if !ok || at > until || !pace.sleepUntil(ctx, at) {
			return nil
		}
		if err := o.abortUntil(o.now()); err != nil {
			return err
		}
	}
}

// forward rebroadcasts what receive hands it, and aborts those copies.
func (c *Client) forward(ctx context.Context) error {
	out := c.relay
	timer := newPacer(out.start).timer
	var batch []outgoing
	for {
		if at, ok := out.nextAbort(); ok {
			timer.Reset(max(at-out.now(), minSleep))
		}
		batch = batch[:0]
		select {
		case <-ctx.Done():
			return nil
		case <-timer.C:
		case m := <-c.relays:
			for batch = append(batch, m); len(batch) < maxBatch && len(c.relays) > 0; {
				batch = append(batch, <-c.relays)
			}
		}
		live, err := out.liveCopies(batch)
		if err != nil {
			return err
		}
		if err := out.send(live); err != nil {
			return err
		}
		clear(batch)
	}
}
