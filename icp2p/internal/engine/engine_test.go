package engine

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/relay"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// exchange moves updates and runs both ways until there are none.
func exchange(t *testing.T, a, b *Conn) {
	t.Helper()
	for move(t, a, b)+move(t, b, a) > 0 {
		continue
	}
}

func move(t *testing.T, from, to *Conn) (moved int) {
	t.Helper()
	frames := drain(from)
	tell(t, to, frames...)
	run, ok := from.NextRun(0, func() {})
	if !ok {
		return len(frames)
	}
	transfer, err := to.BeginBody(&run.Header, run.Header.Advert.ID(), func() {})
	check(t, err)
	for span := run.Header.Pieces(); span.First < span.End; span.First++ {
		if transfer.Add(wire.Piece{Index: span.First}) != nil {
			transfer.End(run.Bytes, true)
		}
	}
	return len(frames) + 1
}

// The hub is taken away, so that any call of it panics. A request does reach it.
func TestPushedInlineMessagesNeverTouchTheRelays(t *testing.T) {
	var ends [2]*Conn
	for i := range ends {
		ends[i] = connect(newEngine(func(config *Config, hooks *Hooks) { config.Relays, hooks.Questions = true, func() {} }), 1)
		ends[i].engine.Advance(time.Minute) // A new connection is watched for a while.
		ends[i].engine.Tick()
		ends[i].engine.relaying.hub, *ends[i].relay = nil, relay.Peer{}
	}
	sender, receiver := ends[0].engine, ends[1].engine
	for _, size := range []int{10, 2000, slots.InlineBytes} {
		m := message(t, "m", size)
		m.Push = true
		for _, resend := range []bool{false, true} {
			check(t, sender.Apply(&slots.Edit{Add: []slots.Message{*m}, Resend: resend}))
			exchange(t, ends[0], ends[1])
			receiver.Answer(0, []Answer{{Question: receiver.Questions(1)[0], Want: true}})
			exchange(t, ends[0], ends[1])
			if d, ok := receiver.Take(); !ok || d.ID != m.ID {
				t.Fatalf("a message of %d bytes is not delivered", size)
			}
		}
		check(t, sender.Abort(m.ID))
		sender.Tick()
		receiver.Tick()
	}
}

func TestSmallMessageCostsTheEnginesOneAllocation(t *testing.T) {
	sender, receiver, m := connect(newEngine(nil), 1), connect(newEngine(nil), 0), message(t, "m", 256)
	exchange(t, sender, receiver)
	frames, ids := make([]wire.Frame, 1), []broadcast.ID{m.ID}
	transmit := func(err error) {
		if err != nil || !sender.NextUpdate(&frames[0]) || receiver.Receive(frames, ids) != nil {
			t.Fatal("no update arrived")
		}
	}
	allocations := testing.AllocsPerRun(100, func() {
		transmit(sender.engine.Broadcast(m))
		receiver.engine.Take()
		transmit(sender.engine.Abort(m.ID))
	})
	if allocations != 1 { // the receiver's entry
		t.Errorf("it costs %v", allocations)
	}
}

func TestEngineWithoutRelaysHasNoHubAndTakesNoPlan(t *testing.T) {
	e, block := newEngine(nil), message(t, "block", 1<<20)
	var conns []*Conn
	for peer := range byte(20) {
		conns = append(conns, connect(e, peer))
	}
	check(t, e.Broadcast(block))
	check(t, conns[0].ReceiveParcel(&wire.Parcel{Plan: &wire.Plan{Advert: advertOf(message(t, "theirs", 1<<20), 1)}}))
	if sent := narrate(drain(conns[0])); e.Hub() != nil || conns[0].Relays() || sent != "synced, advert block" {
		t.Errorf("it sends %q", sent)
	}
}

func TestResyncThatIsCutOffGoesOnFromItsLastEcho(t *testing.T) {
	sender, receiver := newEngine(nil), newEngine(nil)
	for i := range 100 {
		check(t, sender.Broadcast(message(t, fmt.Sprint(i), 2000)))
	}
	there, back := connect(sender, 1), connect(receiver, 0)
	first := drain(there)
	mark := slices.IndexFunc(first, func(f wire.Frame) bool { return f.Kind == wire.Mark })
	tell(t, back, first[:mark+1]...)
	tell(t, there, drain(back)...)
	if second := drain(connect(sender, 1)); string(second[0].Label) != fmt.Sprint(mark) {
		t.Errorf("after an echo of %d adverts, the next resync begins with message %s", mark, second[0].Label)
	}
}

func TestAdvertsOfAResyncRunUpADebtThatHoldsUpNoNewMessage(t *testing.T) {
	e := newEngine(nil)
	for i := range 2000 {
		check(t, e.Broadcast(message(t, fmt.Sprint(i), 10)))
	}
	c, sent := connect(e, 1), 0
	var f wire.Frame
	for c.NextUpdate(&f) {
		sent += len(f.Append(nil))
	}
	if debt, waiting := c.Debt(); !waiting || debt < sent || debt > 2*sent {
		t.Fatalf("%d bytes have left, for a debt of %d", sent, debt)
	}
	check(t, e.Broadcast(message(t, "vote", 10)))
	if !c.NextUpdate(&f) || string(f.Label) != "vote" || c.NextUpdate(&f) {
		t.Error("the new message is not all that leaves")
	}
}

func TestDeadlineFollowsWhatThereIsToDo(t *testing.T) {
	expired := 0
	e := newEngine(func(_ *Config, hooks *Hooks) { hooks.Expire = func() { expired++ } })
	expect := func(when string, want Time) {
		t.Helper()
		if got := e.Deadline(); got != want {
			t.Fatalf("%s the deadline is %v, want %v", when, got, want)
		}
	}
	c, m := connect(e, 1), message(t, "m", 10)
	check(t, e.Broadcast(m))
	drain(c)
	expect("with nothing to do", Never)

	edit := slots.Edit{Linger: time.Minute}
	edit.Abort = append(edit.Abort, m.ID)
	check(t, e.Apply(&edit))
	e.Tick()
	expect("with a delayed abort", time.Minute)
	e.Advance(time.Minute)
	e.Tick()
	e.Expired() // Its edit has failed.
	expect("after a round that failed", time.Minute+expiryInterval)

	check(t, e.Apply(&slots.Edit{Expire: true, Now: time.Minute}))
	e.Expired()
	expect("with a deletion to send", time.Minute+tickInterval)
	e.Tick()
	expect("after that", Never)
	if sent := narrate(drain(c)); expired != 1 || sent != "delete" {
		t.Errorf("after %d rounds it sends %q", expired, sent)
	}
}
