package icp2p_test

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/hostile"
)

// besiege starts honest nodes 0 and 1, and makes all others attack both from so
// near that their echoes of an advert arrive first.
func (g *group) besiege(attack hostile.Config, victim icp2p.ClientConfig) (sender, receiver *node) {
	sender, receiver = g.start(0), g.start(1, victim)
	for i := 2; i < len(g.members); i++ {
		for honest := range 2 {
			g.between(honest, i, func(p *path) { p.latency = oneWay / 10 })
		}
		g.attack(i, attack, 0, 1)
	}
	return sender, receiver
}

func TestMembersThatDoNotServeDelayOnlyTheFirstMessage(t *testing.T) {
	long(t)
	for _, kind := range []hostile.Kind{hostile.NeverServe, hostile.SlowServe, hostile.WrongBytes, hostile.ServeOwn, hostile.ScatterPieces} {
		for _, size := range []int{2000, 20_000} {
			t.Run(fmt.Sprint(kind, "/size=", size), func(t *testing.T) {
				simulate(t, 6, func(t *testing.T, g *group) {
					sender, receiver := g.besiege(hostile.Config{Kind: kind, Rate: 0.5, Size: 100_000}, icp2p.ClientConfig{})
					time.Sleep(5 * time.Second)
					for i, limit := 0, 15*time.Second; i < 5; i, limit = i+1, 5*oneWay {
						id, ctx := sender.send(message(fmt.Sprint(i), size)), within(t, limit)
						d, err := receiver.Receive(ctx)
						for err == nil && d.ID != id {
							d, err = receiver.Receive(ctx)
						}
						if err != nil || d.From != memberOf(0).Key {
							t.Fatalf("message %d: from %v, %v", i, d.From, err)
						}
						time.Sleep(2 * time.Second)
					}
				})
			})
		}
	}
}

func TestUnwantedAdvertsDelayNoOtherPeers(t *testing.T) {
	const call = 5 * time.Millisecond
	simulate(t, 4, func(t *testing.T, g *group) {
		var height, calls atomic.Int32
		sender, receiver := g.besiege(hostile.Config{Kind: hostile.Flood, Rate: 400, Size: 16}, icp2p.ClientConfig{Bouncer: func(a icp2p.Advert) bool {
			time.Sleep(call)
			calls.Add(1)
			return len(a.Label) == 1 && int32(a.Label[0]) <= height.Load()
		}})
		time.Sleep(5 * time.Second)
		// The bouncer is far behind with the flood, at first sight and at second.
		for h, reconsider := range []bool{true, false, true, false} {
			label := string(rune(h + 1))
			sender.send(message(label, 10))
			time.Sleep(time.Second / 2)
			height.Add(1)
			limit := time.Second + 20*call
			if reconsider {
				receiver.Reconsider()
				limit = 20 * call
			}
			receiver.expect(limit, label)
		}
		if judged, claimed := calls.Load(), receiver.metric("peer_slots"); float64(judged) > claimed {
			t.Errorf("%d calls have kept up with %v messages, so nothing was tested", judged, claimed)
		}
	})
}

func TestUnwantedAdvertsTakeATenthOfTheBouncersTime(t *testing.T) {
	const call, unwanted, length = time.Millisecond, 300, time.Minute
	simulate(t, 2, func(t *testing.T, g *group) {
		var calls atomic.Int64
		n := g.startAll(icp2p.ClientConfig{Bouncer: func(icp2p.Advert) bool {
			time.Sleep(call)
			calls.Add(1)
			return false
		}})
		n[0].sendMany("m", unwanted, 10, true)
		_ = n[1].Drive(within(t, length), func() icp2p.Changes { return icp2p.Changes{} })
		if share := float64(calls.Load()) * call.Seconds() / length.Seconds(); share < 0.08 || share > 0.12 {
			t.Errorf("the bouncer was busy for %.2f of the time", share)
		}
	})
}

func TestSlowCallOfTheBouncerDelaysNoLaterPass(t *testing.T) {
	for _, reconsider := range []bool{true, false} {
		simulate(t, 2, func(_ *testing.T, g *group) {
			var want, stall atomic.Bool
			n := g.startAll(icp2p.ClientConfig{Bouncer: func(icp2p.Advert) bool {
				if stall.Swap(false) {
					time.Sleep(5 * time.Second)
				}
				return want.Load()
			}})
			n[0].send(message("m", 10))
			time.Sleep(time.Second / 2)
			stall.Store(true)
			time.Sleep(6100 * time.Millisecond)
			want.Store(true)
			limit := time.Second + slack
			if reconsider {
				n[1].Reconsider()
				limit = slack
			}
			n[1].expect(limit, "m")
		})
	}
}

func TestEndedContextTakesNothing(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		n := g.startAll()
		n[0].send(message("m", 10))
		n[1].holds("m")
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		if _, err := n[1].Receive(ctx); !errors.Is(err, context.Canceled) {
			t.Errorf("Receive = %v", err)
		}
		if err := n[1].Drive(ctx, func() icp2p.Changes { return icp2p.Changes{Discard: []icp2p.ID{icp2p.IDOf(message("m", 10))}} }); !errors.Is(err, context.Canceled) {
			t.Errorf("Drive = %v", err)
		}
		n[1].expect(slack, "m")
	})
}
