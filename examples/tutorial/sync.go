package tutorial

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

func (e *Engine) serve(_ context.Context, _ icp2p.Key, request []byte) ([]byte, error) {
	if len(request) != 8 {
		return nil, errors.New("a request is a height")
	}
	block, err := e.ledger.Block(binary.BigEndian.Uint64(request))
	if err != nil {
		return nil, errors.New("no such block") // the caller sees this text
	}
	return json.Marshal(block)
}

func (e *Engine) fetch(ctx context.Context, from icp2p.Key, height uint64) (block Block, ok bool) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	answer, err := e.client.Request(ctx, from, binary.BigEndian.AppendUint64(nil, height))
	ok = err == nil && json.Unmarshal(answer, &block) == nil && block.Height == height && block.final(e.members)
	return block, ok
}

// sync asks the peers in turn for the blocks after the ledger's, whenever that
// has stood still for a while. A turn ends in any case, or a slow peer would keep it.
func (e *Engine) sync(ctx context.Context, fetched chan<- Block) {
	for turn := 0; ctx.Err() == nil; turn++ {
		height := e.ledger.Height()
		select {
		case <-time.After(2 * blockTime):
		case <-ctx.Done():
		}
		peer, turnEnds := e.members[turn%len(e.members)].Key, time.Now().Add(10*blockTime)
		for ; e.ledger.Height() <= height && time.Now().Before(turnEnds); height++ {
			block, ok := e.fetch(ctx, peer, height+1)
			if !ok {
				break
			}
			select {
			case fetched <- block:
			case <-ctx.Done():
			}
		}
	}
}
