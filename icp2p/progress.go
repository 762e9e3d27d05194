package icp2p

import (
	"fmt"
	"time"

	"github.com/slotcast/slotcast/icp2p/internal/engine"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
)

// A Stage is how far a message has come on its way to one peer.
type Stage uint8

// The stages of a message.
const (
	// StageNotSent says that the peer has not been told of the message on a connection
	// that still stands. It is down, the message is queued, or the client does not run there.
	StageNotSent = Stage(slots.NotSent)
	// StageAdvertised says that the advert has left, and the body has not been asked for.
	StageAdvertised = Stage(slots.Advertised)
	// StageUnderWay says that the body has been pushed, asked for or offered in shards.
	StageUnderWay = Stage(slots.UnderWay)
	// StageRefused says that the peer's bouncer has turned down this node's offer, for now.
	StageRefused = Stage(slots.Refused)
	// StageReceived says that the message has reached the peer's unvalidated pool, from
	// whomever, or that its client holds or has discarded it. That ends if the peer asks for
	// it again, or comes back from a restart.
	StageReceived = Stage(slots.Received)
	// StageUnknown says that the peer has been told of the message and sent all that it
	// has asked for, but runs a release that is too old to say what has arrived.
	StageUnknown = Stage(slots.Unknown)
	// StageNotAddressed says that the message is not for the peer: its To leaves that out,
	// or this node follows the peer and may not send on this client.
	StageNotAddressed = Stage(slots.NotAddressed)
)

// String returns the stage in words, such as "under way".
func (s Stage) String() string {
	names := [...]string{
		StageNotSent: "not sent", StageAdvertised: "advertised", StageUnderWay: "under way", StageRefused: "refused",
		StageReceived: "received", StageUnknown: "unknown", StageNotAddressed: "not addressed",
	}
	if int(s) >= len(names) {
		return fmt.Sprintf("Stage(%d)", uint8(s))
	}
	return names[s]
}

// Progress is what a node knows of one of its messages and one peer.
type Progress struct {
	Peer  Key
	Stage Stage
	// Since is when this node saw the message reach that stage.
	Since time.Time
}

// Progress says how far a message has come on its way to each peer, in the order
// of Node.Peers. It returns nil unless the message is in the validated pool.
//
// A peer's receipt waits up to 0.6 s for a packet to share, so a message may have
// been received or refused for that long and a trip before this says so.
func (c *Client) Progress(id ID) (progress []Progress) {
	c.node.mu.Lock()
	peers := c.node.peers
	c.node.mu.Unlock()
	c.engine.Do(func(e *engine.Engine) {
		if !e.Validated().Holds(id) {
			return
		}
		progress = make([]Progress, len(peers))
		for i, peer := range peers {
			status := e.Status(id, peer.Key)
			progress[i] = Progress{peer.Key, Stage(status.Stage), c.engine.TimeOf(status.Since)}
		}
	})
	return progress
}
