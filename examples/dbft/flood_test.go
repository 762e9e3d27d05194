package main

import (
	"context"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/nspcc-dev/dbft"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/hostile"
)

const traitor = 3

func TestAFloodingMemberStopsNothing(t *testing.T) {
	// The traitor leads one of the blocks. That costs two timeouts, of two and four
	// block times, as if it were down. One more is for connecting.
	const blocks = 5
	const ifDown = (blocks + 2 + 4 + 1) * blockTime
	for name, test := range map[string]struct {
		flood func(context.Context, *chain, icp2p.Config) error
		limit time.Duration
	}{
		"junk": {floodJunk, ifDown},
		// For a member's votes that come before the proposal, dbft puts off its
		// timer by two block times at each height.
		"signed payloads": {floodSigned, ifDown + 2*blocks*blockTime},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, c *chain) {
				c.start(allBut(traitor)...)
				c.Run(traitor, func(ctx context.Context, config icp2p.Config) error { return test.flood(ctx, c, config) })
				took := c.reach(blocks, test.limit, allBut(traitor)...)
				flooded, sent := c.Sent(traitor), c.sendings(func(s sending) bool { return s.Signer == 0 })
				t.Logf("%d blocks took %v under %d kB of flood; replica 0 sent %d payloads", blocks, took, flooded/1000, len(sent))
				if flooded < 1_000_000 {
					t.Errorf("the traitor sent only %d bytes", flooded)
				}
				if len(sent) > 12*blocks {
					t.Errorf("the flood drew %d payloads from one replica", len(sent))
				}
				for _, i := range allBut(traitor) {
					c.Crash(i)
					if cached := reflect.ValueOf(c.lives[i].engine).Elem().FieldByName("cache").FieldByName("mail").Len(); cached > 0 {
						t.Errorf("replica %d has cached payloads of %d heights", i, cached)
					}
				}
			})
		})
	}
}

func floodJunk(ctx context.Context, _ *chain, c icp2p.Config) error {
	return hostile.Run(ctx, hostile.Config{
		Kind: hostile.Flood, Key: c.Key, Conn: c.Conn, Victims: c.Members[:traitor], Client: protocol, Rate: 1000, Size: statementBytes,
	})
}

// floodSigned keeps replacing its pool with new payloads, and serves no blocks.
func floodSigned(ctx context.Context, c *chain, config icp2p.Config) error {
	config.Clients = []icp2p.ClientConfig{{
		Name:    protocol,
		Limits:  icp2p.Limits{Slots: poolSlots, MessageBytes: maxPayloadBytes},
		Bouncer: func(icp2p.Advert) bool { return false },
	}}
	config.NoProbe = true // All that it sends is to be flood.
	node, err := icp2p.Start(config)
	if err != nil {
		return err
	}
	defer node.Close()
	for salt := uint64(0); ctx.Err() == nil; salt++ {
		everything := func(icp2p.Message) bool { return true }
		if err := node.Client(protocol).Apply(icp2p.Changes{AbortIf: everything, Add: mischief(config, c.top()+1, salt)}); err != nil {
			return err
		}
		time.Sleep(blockTime / 5)
	}
	return nil
}

// mischief returns what a member with a valid key can try at a height.
func mischief(config icp2p.Config, height uint32, salt uint64) (messages []icp2p.Message) {
	signed := func(h heading, carried ...*payload) *payload {
		p := &payload{statement: statement{Heading: h, Salt: salt, Seal: signature{1}}, carried: carried}
		p.Subject = digest("carried", p.encodeCarried())
		p.proof = sign(config.Key, p.Hash())
		return p
	}
	add := func(label heading, p *payload) {
		messages = append(messages, icp2p.Message{Label: encode(label), Body: p.encode()})
	}
	now := heading{height, 0, dbft.RecoveryMessageType, traitor}
	for ahead := range uint32(10) {
		future := signed(heading{height + 2 + 10*uint32(salt) + ahead, 0, dbft.CommitType, traitor})
		add(future.Heading, future)
		add(now, future)
		add(now, signed(now, future))
	}
	for _, h := range []heading{
		{height, 0, dbft.CommitType, traitor}, // with a false seal, and before the proposal
		{height, 0, dbft.PrepareResponseType, traitor},
		{height, 0, dbft.RecoveryRequestType, traitor},
		{height, 9, dbft.PrepareResponseType, traitor},
		{height, 255, dbft.ChangeViewType, traitor},
		{height, 0, dbft.PreCommitType, traitor},
		{height, 0, dbft.CommitType, 200},
	} {
		add(h, signed(h))
	}
	for victim := range uint8(traitor) { // in the others' names
		forged := signed(heading{height, 8, dbft.ChangeViewType, victim})
		add(forged.Heading, forged)
		wrapped := signed(heading{height, 9, dbft.RecoveryMessageType, traitor}, forged)
		add(wrapped.Heading, wrapped)
	}
	for i, victim := range config.Members[:traitor] { // another proposal for each
		salt += uint64(i+1) << 32
		proposal := signed(heading{height, 0, dbft.PrepareRequestType, traitor})
		add(proposal.Heading, proposal)
		messages[len(messages)-1].To = []icp2p.Key{victim.Key}
	}
	return slices.Concat(messages, []icp2p.Message{{Label: encode(now)}, {Label: encode(now), Body: []byte("junk")}})
}
