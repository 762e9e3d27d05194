package mockclient

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/internal/journal"
)

// history is what earlier incarnations did with the node's own messages.
type history struct {
	accepted, aborted seqSet
}

// resume rebuilds, from the earlier journals and the backend's pool, what has
// arrived, what is owed and what is still to be aborted.
func (c *Client) resume() error {
	var past history
	for incarnation := range c.config.Incarnation {
		if err := c.replay(journal.MessagesPath(c.config.Dir, incarnation), &past); err != nil {
			return err
		}
	}
	restored, err := c.restore(&past)
	if err != nil {
		return err
	}
	if c.chain != nil {
		c.chain.resume(&past, restored)
	}
	c.each(c.config.Node, past.accepted, func(send Send) {
		id, kept := restored[send.Seq]
		if send.AbortAt == 0 {
			c.owed.add(c.config.Node, send.Seq)
		} else if kept || !past.aborted.has(send.Seq) {
			// Also one that the backend lost, so that every backend owes the same.
			c.sender.hold(send.Class, held{abortAt: send.AbortAt, id: id, seq: send.Seq, own: true})
		}
	})
	for sender, seen := range c.inbox.seen {
		c.each(sender, seen, func(send Send) {
			if send.AbortAt == 0 {
				c.inbox.have.add(sender, send.Seq)
			}
		})
	}
	return nil
}

// each visits the entries of a node's schedule that are in the set.
func (c *Client) each(node int, set seqSet, visit func(Send)) {
	for send := range c.config.Schedule(node) {
		if send.Seq >= set.end() {
			return
		}
		if set.has(send.Seq) {
			visit(send)
		}
	}
}

func (c *Client) replay(path string, past *history) error {
	file, err := os.Open(path)
	if errors.Is(err, os.ErrNotExist) {
		return nil // That incarnation was killed as it started.
	} else if err != nil {
		return err
	}
	defer file.Close()
	reader, err := journal.NewReader(file)
	for err == nil {
		var r journal.Record
		r, err = reader.Next()
		if err != nil || !c.inbox.possible(r.Sender, r.Seq) {
			continue
		}
		if c.chain != nil {
			c.chain.replay(r)
		}
		switch {
		case r.Kind == journal.Accepted:
			past.accepted.add(r.Seq)
		case r.Kind == journal.Aborted:
			past.aborted.add(r.Seq)
		case r.Kind == journal.Delivered && r.Sender != c.config.Node:
			c.inbox.seen[r.Sender].add(r.Seq)
		}
	}
	if !errors.Is(err, io.EOF) {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// restore takes over what the backend kept. It returns the IDs of the node's
// own messages that have an abort ahead of them.
func (c *Client) restore(past *history) (map[uint64]broadcast.ID, error) {
	own := map[uint64]broadcast.ID{}
	if c.config.Restored == nil {
		return own, nil
	}
	var copies []held
	for id, message := range c.config.Restored {
		h, ok := readHeader(message.Body)
		if !ok || !c.inbox.possible(h.sender, h.seq) || !intact(c.config.Seed, message.Body) {
			return nil, fmt.Errorf("the backend restored the message %s, which nobody broadcast", id)
		}
		mine := h.sender == c.config.Node
		if mine && !past.accepted.has(h.seq) {
			// The crash came between Broadcast and its record.
			past.accepted.add(h.seq)
			if err := c.record(journal.Accepted, h.seq); err != nil {
				return nil, err
			}
		}
		switch {
		case (h.abortAt > 0 || h.ofRound) && mine:
			own[h.seq] = id
		case h.ofRound:
			c.copies[h.sender].add(h.round, id)
		case h.abortAt > 0:
			copies = append(copies, held{abortAt: h.abortAt, id: id})
		}
	}
	slices.SortFunc(copies, func(a, b held) int { return cmp.Compare(a.abortAt, b.abortAt) })
	c.relay.held = []heldQueue{{items: copies}}
	return own, nil
}
