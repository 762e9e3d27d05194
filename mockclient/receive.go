package mockclient

import (
	"context"
	"fmt"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/internal/journal"
)

func (c *Client) receive(ctx context.Context) error {
	for {
		delivery, err := c.config.Backend.Receive(ctx)
		select {
		case <-ctx.Done():
			return nil
		default:
		}
		if err != nil {
			return fmt.Errorf("receive: %w", err)
		}
		if err := c.take(ctx, delivery); err != nil {
			return err
		}
	}
}

// take verifies and journals one delivery, and passes it on to be relayed.
func (c *Client) take(ctx context.Context, d broadcast.Delivery) error {
	group := c.config.Group
	record := journal.Record{Kind: journal.Corrupt, Time: time.Now().UnixNano(), Sender: journal.NoNode, Size: len(d.Body)}
	h, readable := readHeader(d.Body)
	readable = readable && h.sender < len(group)
	if readable {
		record.Sender, record.Seq = h.sender, h.seq
	}
	relayed := h.relay || c.config.Relay && !h.ofRound
	switch {
	case readable && group[h.sender].Attacker, !readable && c.attackers[d.From]:
		return nil // Junk, which claims to be no honest node's message.
	case !readable || !intact(c.config.Seed, d.Body):
		c.corrupt.Add(1)
		return c.journal.Append(record)
	case h.sender == c.config.Node && relayed:
		return nil // A peer's copy of this node's own message.
	}
	record.Kind = journal.Delivered
	if err := c.journal.Append(record); err != nil {
		return err
	}
	if c.config.Latency != nil {
		c.config.Latency(time.Since(c.start) - h.at)
	}
	c.delivered.Add(1)
	c.deliveredBytes.Add(int64(len(d.Body)))
	if h.ofRound && c.chain != nil {
		// Also one that an earlier incarnation had, which this one has not counted.
		c.chain.hear(ctx, h)
	}
	if h.sender == c.config.Node {
		return nil
	}
	first := c.inbox.add(h)
	m := outgoing{header: h, message: broadcast.Message{Body: d.Body, Label: d.Label, Push: h.push}}
	if !relayed {
		m.message.To = c.followers
	}
	// A feeder may have crashed before it passed an earlier arrival on.
	if first && relayed || c.followers != nil {
		select {
		case c.relays <- m:
		case <-ctx.Done():
		}
	}
	return nil
}
