package engine

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A probe is a node that is asked about a guess by a peer which is no addressee.
type probe struct {
	*Engine
	t        *testing.T
	conn     *Conn
	secret   *slots.Message
	version  uint64
	transfer *slots.Transfer
	seen     []string // by that peer
}

// The node does the same in two worlds, in one of which the guess is its message.
// Whatever the peer tries, it must see the same in both.
func TestPeerCannotTellWhetherItHasGuessedAnAddressedMessage(t *testing.T) {
	addressee := broadcast.Key{2}
	for seed := range uint64(500) {
		size, bounces := []int{3, 2000, 5 * wire.PieceBytes}[seed%3], seed%2 == 0
		guess := message(t, "guess", size)
		var seen [2][]string
		for world, secret := range []*slots.Message{message(t, "guess", size, addressee), message(t, "other", size, addressee)} {
			p := &probe{t: t, secret: secret, version: 1, Engine: newEngine(func(config *Config, hooks *Hooks) {
				config.Receipts = true
				if bounces {
					hooks.Questions = func() {}
				}
			})}
			p.conn = connect(p.Engine, 1)
			random := rand.New(rand.NewPCG(seed, 0))
			for range 30 {
				p.step(random.IntN(12), guess)
				p.Advance(p.now + Time(random.IntN(2))*receiptDelay)
				p.seen = append(p.seen, narrate(drain(p.conn)))
			}
			seen[world] = p.seen
		}
		if !slices.Equal(seen[0], seen[1]) {
			t.Fatalf("seed %d: a right guess is met with\n%q, and a wrong one with\n%q", seed, seen[0], seen[1])
		}
	}
}

func (p *probe) step(action int, guess *slots.Message) {
	switch advert := advertOf(guess, p.version); action {
	case 0:
		check(p.t, p.Broadcast(p.secret))
	case 1:
		check(p.t, p.Apply(&slots.Edit{Add: []slots.Message{*p.secret}, Resend: true}))
	case 2:
		check(p.t, p.Abort(p.secret.ID))
	case 3:
		p.version++
	case 4:
		tell(p.t, p.conn, advert)
	case 5:
		advert.Kind, advert.Body = wire.Push, guess.Body
		tell(p.t, p.conn, advert)
	case 6:
		transfer, err := p.conn.BeginBody(&wire.Header{Advert: advert}, guess.ID, func() { p.seen = append(p.seen, "cancelled") })
		check(p.t, err)
		p.transfer, p.seen = transfer, append(p.seen, fmt.Sprint("accepted ", transfer != nil))
	case 7:
		for i := uint32(0); p.transfer != nil && i < wire.Whole(len(guess.Body)).End; i++ {
			if p.transfer.Add(wire.Piece{Index: i}) != nil {
				p.transfer.End(guess.Body, true)
			}
		}
	case 8:
		tell(p.t, p.conn, wire.Frame{Kind: wire.Want, Version: p.version})
	case 9:
		// A client takes all that there is, or discards it.
		for d, ok := p.Take(); ok; d, ok = p.Take() {
			p.checkDelivery(d)
		}
	case 10:
		for _, d := range p.List() {
			p.checkDelivery(d)
			p.Discard(d.ID)
		}
	default:
		var answers []Answer
		for _, q := range p.Questions(10) {
			answers = append(answers, Answer{Question: q, Want: true})
		}
		p.Answer(0, answers)
	}
}

func (p *probe) checkDelivery(d broadcast.Delivery) {
	if p.Validated().Holds(d.ID) {
		p.t.Fatal("the client is delivered a message that it holds")
	}
}
