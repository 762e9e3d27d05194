package tutorial

import (
	"context"
	"encoding/json"

	"github.com/slotcast/slotcast/icp2p"
)

// blocks is the client on which members pass final blocks to their followers.
var blocks = icp2p.ClientConfig{
	Name:   "blocks/1",
	Limits: icp2p.Limits{Slots: 8, Bytes: 16 << 20, MessageBytes: 2 << 20},
}

func (e *Engine) passOn(block Block) error {
	if len(e.followers) == 0 {
		return nil
	}
	body, err := json.Marshal(block)
	if err != nil {
		return err
	}
	return e.node.Client(blocks.Name).Apply(icp2p.Changes{
		AbortIf: func(m icp2p.Message) bool {
			height, _ := readLabel(m.Label)
			return height+8 <= block.Height
		},
		Add: []icp2p.Message{{Label: label(block.Height, proposal), Body: body, To: e.followers}},
	})
}

// Follow keeps a ledger up with the chain of these validators, until ctx ends or the
// ledger fails. The config has the follower's Key, and as Members those who feed it.
func Follow(ctx context.Context, config icp2p.Config, validators []icp2p.Member, ledger Ledger) error {
	next := blocks
	next.Bouncer = func(advert icp2p.Advert) bool {
		height, _ := readLabel(advert.Label)
		return height == ledger.Height()+1
	}
	config.Clients = []icp2p.ClientConfig{next}
	node, err := icp2p.Start(config)
	if err != nil {
		return err
	}
	defer node.Close()
	for client := node.Client(blocks.Name); ; client.Reconsider() {
		d, err := client.Receive(ctx)
		if err != nil {
			return err
		}
		var block Block
		if json.Unmarshal(d.Body, &block) != nil || block.Height != ledger.Height()+1 || !block.final(validators) {
			continue
		}
		if err := ledger.Append(block); err != nil {
			return err
		}
	}
}
