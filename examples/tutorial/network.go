package tutorial

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

// The kinds of message.
const (
	proposal byte = iota + 1
	vote
)

// Start starts an engine on a config that has the member's Key and the Members.
// The caller must then call Run.
func Start(config icp2p.Config, poolPath string, ledger Ledger) (*Engine, error) {
	e := &Engine{key: config.Key, ledger: ledger, votes: map[icp2p.Key][]byte{}}
	for _, m := range config.Members {
		if m.Follower {
			e.followers = append(e.followers, m.Key)
		} else {
			e.members = append(e.members, m)
		}
	}
	config.Clients = []icp2p.ClientConfig{{
		Name:      "chain/1",
		PerSender: true,
		Bouncer:   e.wants,
		PoolPath:  poolPath,
		Requests:  &icp2p.Requests{Handler: e.serve, RequestBytes: 8, AnswerBytes: 2 << 20},
		Limits:    icp2p.Limits{Slots: 64, Bytes: 32 << 20, MessageBytes: 1 << 20},
	}}
	config.Clients = append(config.Clients, blocks)
	node, err := icp2p.Start(config)
	if err != nil {
		return nil, err
	}
	e.node, e.client = node, node.Client("chain/1")
	return e, nil
}

func label(height uint64, kind byte) []byte {
	return append(binary.BigEndian.AppendUint64(nil, height), kind)
}

// readLabel returns the height 0 for a label that is not one of ours.
func readLabel(label []byte) (height uint64, kind byte) {
	if len(label) != 9 {
		return 0, 0
	}
	return binary.BigEndian.Uint64(label), label[8]
}

func (e *Engine) say(kind byte, body []byte) error {
	m := icp2p.Message{Label: label(e.ledger.Height()+1, kind), Body: body, Push: true}
	if _, err := e.client.Broadcast(m); err != nil {
		return err
	}
	e.hear(e.self(), m.Label, m.Body)
	return nil
}

func (e *Engine) wants(advert icp2p.Advert) bool {
	height, _ := readLabel(advert.Label)
	return height == e.ledger.Height()+1
}

func (e *Engine) commit(block Block) error {
	if block.Height != e.ledger.Height()+1 {
		return nil
	}
	if err := e.ledger.Append(block); err != nil {
		return err
	}
	e.proposal, e.votes = nil, map[icp2p.Key][]byte{}
	e.client.Reconsider()
	behindBy := func(heights uint64) func(icp2p.Message) bool {
		return func(m icp2p.Message) bool {
			height, _ := readLabel(m.Label)
			return height+heights <= block.Height
		}
	}
	return errors.Join(
		e.client.Apply(icp2p.Changes{AbortIf: behindBy(0), AbortAfter: 10 * time.Second}),
		e.client.Apply(icp2p.Changes{AbortIf: behindBy(30)}),
		e.passOn(block),
	)
}

func (e *Engine) replay() {
	for _, m := range e.client.Validated() {
		e.hear(e.self(), m.Label, m.Body)
	}
}
