package engine

import (
	"slices"
	"testing"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/relay"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

func TestOlderPeerHearsNothingOfShardsAndMayNotSpeakOfThem(t *testing.T) {
	var plan *relay.PendingPlan
	e := newEngine(func(config *Config, hooks *Hooks) {
		config.Relays, hooks.Code = true, func(p *relay.PendingPlan) { plan = p }
	})
	old := e.Connect(Link{Peer: broadcast.Key{99}, Version: wire.V4, Updates: func() {}, Runs: func(slots.Lane) {}})
	var conns []*Conn
	for peer := range byte(10) {
		conns = append(conns, connect(e, peer))
	}
	e.Advance(time.Minute)
	e.Tick()
	check(t, e.Broadcast(message(t, "block", 1<<20)))
	plan.Code()
	e.Publish(plan)

	var parcel wire.Parcel
	if !conns[0].NextParcel(&parcel) || parcel.Plan == nil || !slices.ContainsFunc(drain(conns[0]), func(f wire.Frame) bool { return f.Kind == wire.Spare }) {
		t.Error("a peer that relays gets no plan, or no Spare")
	}
	if sent := narrate(drain(old)); sent != "synced, advert block" || old.NextParcel(&parcel) {
		t.Errorf("the older peer gets %q, or a parcel", sent)
	}
	for _, kind := range []wire.Kind{wire.Ask, wire.Stop, wire.Have, wire.Spare} {
		if old.Receive([]wire.Frame{{Kind: kind}}, make([]broadcast.ID, 1)) == nil {
			t.Errorf("the older peer may send frames of kind %d", kind)
		}
	}
	if e.Deadline() != time.Minute+relay.TickInterval {
		t.Errorf("with a body under way, the next tick is at %v", e.Deadline())
	}
}
