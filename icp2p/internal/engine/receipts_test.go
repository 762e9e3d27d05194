package engine

import (
	"fmt"
	"slices"
	"testing"

	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

func newReceiver(t *testing.T) (*Engine, *Conn) {
	t.Helper()
	e := newEngine(func(c *Config, _ *Hooks) { c.Receipts, c.Relays = true, false })
	c := connect(e, 1)
	drain(c)
	return e, c
}

func pushOf(m *slots.Message, slot uint32, version uint64) wire.Frame {
	return wire.Frame{Kind: wire.Push, Slot: slot, Version: version, Size: len(m.Body), Label: m.Label, Body: m.Body}
}

func expectFrames(t *testing.T, c *Conn, want string) {
	t.Helper()
	if got := narrate(drain(c)); got != want {
		t.Fatalf("the peer is sent %q, want %q", got, want)
	}
}

func TestReceiptsWaitAndLeaveTogether(t *testing.T) {
	e, c := newReceiver(t)
	const count = 400
	for i := range uint32(count) {
		tell(t, c, pushOf(message(t, fmt.Sprint(i), 10), i, uint64(i+1)))
	}
	tell(t, c, wire.Frame{Kind: wire.Delete, Slot: 0, Version: count + 1})
	expectFrames(t, c, "")
	e.Advance(e.Deadline())
	e.Tick()
	frames := drain(c)
	if e.now != receiptDelay || len(frames) != 1 || len(frames[0].Body) != 2*(count-1) || len(slices.Collect(frames[0].Receipts())) != count-1 {
		t.Errorf("at %v the peer is sent %v, want one frame with two bytes for each message that is left", e.now, frames)
	}
	if e.Deadline() != Never {
		t.Error("an idle engine asks for a tick")
	}
}

func TestRequestTakesAReceiptBack(t *testing.T) {
	e, c := newReceiver(t)
	m := message(t, "m", 2000)
	check(t, e.Broadcast(m))
	receipt := func(version uint64) wire.Frame {
		var list wire.ReceiptList
		list.Add(wire.Receipt{Version: version})
		return wire.Frame{Kind: wire.Receipts, Body: list.Bytes}
	}
	drain(c)
	for i, step := range []struct {
		frame wire.Frame
		want  slots.Stage
	}{
		{receipt(2), slots.Advertised},
		{receipt(1), slots.Received},
		{wire.Frame{Kind: wire.Need, Version: 1}, slots.Received},
		{wire.Frame{Kind: wire.Want, Version: 1}, slots.UnderWay},
	} {
		tell(t, c, step.frame)
		if got := e.Status(m.ID, c.link.Peer).Stage; got != step.want {
			t.Fatalf("after step %d the stage is %d, want %d", i, got, step.want)
		}
	}
}

func TestReceiptsShareAPacketOrAreHurried(t *testing.T) {
	e, c := newReceiver(t)
	tell(t, c, pushOf(message(t, "a", 10), 0, 1))
	check(t, e.Broadcast(message(t, "own", 10)))
	expectFrames(t, c, "push own, receipts [{0 1 false}]")
	tell(t, c, pushOf(message(t, "b", 10), 1, 2))
	expectFrames(t, c, "")
	tell(t, c, wire.Frame{Kind: wire.Hurry})
	expectFrames(t, c, "receipts [{1 2 false}]")
	tell(t, c, pushOf(message(t, "c", 10), 2, 3))
	expectFrames(t, c, "receipts [{2 3 false}]")
}
