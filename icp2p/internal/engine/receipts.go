package engine

import (
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// receiptDelay is how long receipts wait for another frame whose packet they can share.
// They may wait a tickInterval more, so that one tick serves many connections.
const receiptDelay = 400 * time.Millisecond

// A receiptTimer is when a connection's receipts leave.
type receiptTimer struct {
	at        Time // Never while none are owed
	hurried   bool // one of the two ends is about to close
	owesHurry bool
}

// startReceipts sets up both directions on a new connection.
func (c *Conn) startReceipts() {
	p := c.peer
	if p.progress != nil && !c.link.Mute {
		c.feed.Resume(p.progress, p.incarnation != c.link.Incarnation)
	}
	p.progress, p.incarnation, p.mute = c.feed.Progress(), c.link.Incarnation, c.link.Mute
	c.receipts.at = Never
	if c.engine.config.Receipts && c.link.Version >= wire.V5 {
		c.session.SendReceipts(c.oweReceipts)
	}
	if c.engine.hurried {
		c.askToHurry()
	}
}

func (c *Conn) oweReceipts() {
	e := c.engine
	if c.receipts.hurried {
		c.receipts.at = e.now
		c.link.Updates()
		return
	}
	c.receipts.at = e.now + receiptDelay
	e.receiptsAt = min(e.receiptsAt, c.receipts.at)
}

// releaseReceipts lets those that are owed be the next to leave.
func (c *Conn) releaseReceipts() {
	if c.receipts.at != Never {
		c.receipts.at = c.engine.now
	}
}

// nextOfReceipts writes a Hurry or Receipts frame that is due, and reports whether there was one.
func (c *Conn) nextOfReceipts(frame *wire.Frame) bool {
	switch r := &c.receipts; {
	case r.owesHurry:
		r.owesHurry, *frame = false, wire.Frame{Kind: wire.Hurry}
		return true
	case r.at > c.engine.now:
		return false
	case c.session.NextReceipts(frame):
		return true
	default:
		r.at = Never
		return false
	}
}

func (e *Engine) tickReceipts() {
	if e.now < e.receiptsAt {
		return
	}
	e.receiptsAt = Never
	for _, c := range e.conns {
		if c.receipts.at <= e.now {
			c.link.Updates()
		} else {
			e.receiptsAt = min(e.receiptsAt, max(c.receipts.at, e.now+tickInterval))
		}
	}
}

// Hurry has the engine and its peers send each other their receipts without delay from now on.
func (e *Engine) Hurry() {
	e.hurried = true
	for _, c := range e.conns {
		c.askToHurry()
	}
}

func (c *Conn) askToHurry() {
	c.receipts.owesHurry = c.link.Version >= wire.V5
	c.hurry()
}

func (c *Conn) hurry() {
	c.receipts.hurried = true
	c.releaseReceipts()
	c.link.Updates()
}

// progressOf returns nil for a peer to which the engine may send nothing.
func (e *Engine) progressOf(key broadcast.Key) *slots.Progress {
	switch p := e.peers[key]; {
	case p == nil:
		return new(slots.Progress)
	case p.mute:
		return nil
	default:
		return p.progress
	}
}

// Status returns how far a message in the validated pool has come on its way to a peer.
func (e *Engine) Status(id broadcast.ID, peer broadcast.Key) slots.Status {
	return e.outbox.Status(id, peer, e.progressOf(peer))
}

// Lack returns what a peer lacks of the messages that the validated pool has held
// since some version of it. It walks the pool.
func (e *Engine) Lack(peer broadcast.Key, version uint64) slots.Lack {
	return e.outbox.Lack(peer, e.progressOf(peer), version)
}
