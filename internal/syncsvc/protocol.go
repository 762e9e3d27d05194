// Package syncsvc lets the instances of a run meet. It speaks the protocol of
// Testground's sync service, so that one instance program works both under
// Testground and against the [Server] that the other runners embed.
//
// The protocol has two kinds of object. A state is a counter that instances
// signal and wait on. A topic is a log that every subscriber reads from its
// beginning. [Env] names the run that they belong to, [Client] reaches them,
// and [Exchange] builds on them the step that most callers want: every
// instance contributes a value and waits for those of the others.
package syncsvc

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"
)

// DefaultPort is where Testground's sync service listens.
const DefaultPort = "5050"

// SilenceLimit is how long either side bears silence before it takes the
// other for dead. A healthy client pings several times within it.
const SilenceLimit = 30 * time.Second

const (
	// maxRequestBytes is Testground's limit, past which it closes the socket.
	maxRequestBytes = 32 << 10
	// maxReplyBytes allows for a payload in which every byte needs escaping.
	maxReplyBytes = 8 * maxRequestBytes
	// maxNameBytes bounds request IDs and the names of states and topics.
	maxNameBytes = 512
	// maxConnections leaves room for several times the largest scenario.
	maxConnections = 2048
	// maxWaits bounds the open barriers and subscriptions of one connection.
	maxWaits = 64
	// maxNames bounds the states and topics of one server.
	maxNames = 8192
	// maxStoredBytes bounds all topics together, at entryOverheadBytes more
	// than its payload for each entry.
	maxStoredBytes     = 128 << 20
	entryOverheadBytes = 32
	// maxBacklog bounds the entries that a client holds for a subscriber
	// that is not reading.
	maxBacklog = 1 << 16
)

type request struct {
	ID        string          `json:"id"`
	Cancel    bool            `json:"is_cancel,omitempty"`
	Publish   *publishRequest `json:"publish,omitempty"`
	Subscribe *topicRequest   `json:"subscribe,omitempty"`
	Barrier   *barrierRequest `json:"barrier,omitempty"`
	Signal    *stateRequest   `json:"signal_entry,omitempty"`
}

type publishRequest struct {
	Topic   string          `json:"topic"`
	Payload json.RawMessage `json:"payload"`
}

type topicRequest struct {
	Topic string `json:"topic"`
}

type stateRequest struct {
	State string `json:"state"`
}

type barrierRequest struct {
	State  string `json:"state"`
	Target int    `json:"target"`
}

type reply struct {
	ID      string    `json:"id"`
	Error   string    `json:"error"`
	Publish *sequence `json:"publish"`
	// Entry is one payload of a subscribed topic, as JSON text.
	Entry  string    `json:"subscribe"`
	Signal *sequence `json:"signal_entry"`
}

type sequence struct {
	Seq int `json:"seq"`
}

// decodeRequest accepts a request that asks for exactly one thing.
func decodeRequest(data []byte) (request, error) {
	var req request
	if err := json.Unmarshal(data, &req); err != nil {
		return request{}, fmt.Errorf("the request is not valid: %w", err)
	}
	if req.ID == "" || len(req.ID) > maxNameBytes {
		return request{}, fmt.Errorf("the request needs an id of 1 to %d bytes", maxNameBytes)
	}
	if req.Cancel {
		return request{ID: req.ID, Cancel: true}, nil
	}
	var names []string
	if req.Publish != nil {
		names = append(names, req.Publish.Topic)
	}
	if req.Subscribe != nil {
		names = append(names, req.Subscribe.Topic)
	}
	if req.Barrier != nil {
		names = append(names, req.Barrier.State)
	}
	if req.Signal != nil {
		names = append(names, req.Signal.State)
	}
	if len(names) != 1 {
		return request{ID: req.ID}, errors.New("the request must be one of publish, subscribe, barrier and signal_entry")
	}
	if names[0] == "" || len(names[0]) > maxNameBytes {
		return request{ID: req.ID}, fmt.Errorf("a state or topic needs a name of 1 to %d bytes", maxNameBytes)
	}
	return req, nil
}
