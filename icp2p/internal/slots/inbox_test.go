package slots

import (
	"strings"
	"testing"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A speaker is a peer that a test speaks for.
type speaker struct {
	t       testing.TB
	mirror  *Mirror
	session *Session
}

func newSpeaker(t testing.TB, in *Inbox) *speaker {
	p := &speaker{t: t, mirror: in.AddPeer(broadcast.Key{byte(len(in.mirrors))})}
	p.reconnect()
	return p
}

func (p *speaker) reconnect() { p.session = p.mirror.Connect(wire.V2, 0, func() {}) }

func (p *speaker) says(frames ...wire.Frame) {
	p.t.Helper()
	for _, f := range frames {
		if err := p.session.Apply(&f, f.ID()); err != nil {
			p.t.Fatal(err)
		}
	}
}

func (p *speaker) isAsked(want string) {
	p.t.Helper()
	var frames []wire.Frame
	for f := (wire.Frame{}); p.session.NextRequest(&f); {
		frames = append(frames, f)
	}
	if got := narrate(frames...); got != want {
		p.t.Fatalf("peer %d is asked %q, want %q", p.mirror.key[0], got, want)
	}
}

func (p *speaker) begins(advert wire.Frame, stop func()) *Transfer {
	p.t.Helper()
	return p.beginsRun(wire.Header{Advert: advert}, stop)
}

func (p *speaker) beginsRun(h wire.Header, stop func()) *Transfer {
	p.t.Helper()
	transfer, err := p.session.BeginBody(&h, h.Advert.ID(), stop)
	if err != nil {
		p.t.Fatal(err)
	}
	return transfer
}

// carry adds some pieces of m, and returns all if none is missing then.
func carry(t *Transfer, m *Message, span wire.Span) (all []wire.Piece) {
	for i := span.First; i < span.End && all == nil; i++ {
		all = t.Add(pieceOf(m.Body, i))
	}
	return all
}

// serves sends the whole of m on a stream.
func (p *speaker) serves(m *Message, slot uint32, version uint64) {
	p.t.Helper()
	transfer := p.begins(advertOf(m, slot, version), func() {})
	carry(transfer, m, wire.Whole(len(m.Body)))
	transfer.End(m.Body, true)
}

func expectPool(t *testing.T, in *Inbox, want string) {
	t.Helper()
	if got := strings.Join(takeAll(in), " "); got != want {
		t.Fatalf("delivered %q, want %q", got, want)
	}
}

func deletion(slot uint32, version uint64) wire.Frame {
	return wire.Frame{Kind: wire.Delete, Slot: slot, Version: version}
}

var synced = wire.Frame{Kind: wire.Synced}

func TestTurnsRotate(t *testing.T) {
	in, m := NewInbox(roomy, quietInbox), sized("m", 50_000)
	silent, broken, slow, fast := newSpeaker(t, in), newSpeaker(t, in), newSpeaker(t, in), newSpeaker(t, in)
	for _, p := range []*speaker{silent, broken, slow, fast} {
		p.says(advertOf(m, 0, 1))
	}
	silent.isAsked("want 0@1")
	in.Tick(time.Second)
	broken.isAsked("")
	in.Tick(1100 * time.Millisecond)
	broken.isAsked("want 0@1")

	// A failure passes the turn on at once, and not back to who failed.
	broken.begins(advertOf(m, 0, 1), func() {}).End(nil, false)
	broken.isAsked("")
	slow.isAsked("want 0@1")

	// An overdue download goes on until another completes.
	stopped := false
	slow.begins(advertOf(m, 0, 1), func() { stopped = true })
	in.Tick(4 * time.Second)
	fast.isAsked("want 0@1")
	transfer := fast.begins(advertOf(m, 0, 1), func() {})
	if stopped {
		t.Fatal("the slow download was cut off before another completed")
	}
	carry(transfer, m, wire.Whole(len(m.Body)))
	transfer.End(m.Body, true)
	if !stopped {
		t.Fatal("the slow download goes on")
	}
	expectPool(t, in, "m")
}

func TestStalledPeerUsesOnlyItsOwnWindow(t *testing.T) {
	in := NewInbox(roomy, quietInbox)
	stalled, honest := newSpeaker(t, in), newSpeaker(t, in)
	for i := range uint32(10) {
		stalled.says(advertOf(sized(string(rune('a'+i)), mediumBytes), i, uint64(i+1)))
	}
	stalled.isAsked("want 0@1, want 1@2, want 2@3, want 3@4, want 4@5, want 5@6, want 6@7, want 7@8")
	// Not even a message that waits behind that window is held up for good.
	honest.says(advertOf(sized("own", 2000), 0, 1), advertOf(sized("j", mediumBytes), 1, 2))
	honest.isAsked("want 0@1")
	in.Tick(6 * time.Second)
	honest.isAsked("want 1@2")
}

func TestPushBeatsAStallingAdvertiser(t *testing.T) {
	in, m := NewInbox(roomy, quietInbox), sized("m", 2000)
	staller, honest := newSpeaker(t, in), newSpeaker(t, in)
	staller.says(advertOf(m, 0, 1))
	staller.isAsked("want 0@1")
	honest.says(pushOf(m, 0, 1))
	expectPool(t, in, "m")
}

func TestOverBudgetIsDeferred(t *testing.T) {
	in := NewInbox(wire.Limits{Slots: 4, Bytes: 100, MessageBytes: 100}, quietInbox)
	p := newSpeaker(t, in)
	p.says(pushOf(sized("old", 60), 0, 1), pushOf(sized("new", 60), 1, 3), pushOf(sized("tiny", 1), 2, 4))
	expectPool(t, in, "old")
	p.isAsked("")
	p.says(deletion(0, 2))
	p.isAsked("want 1@3, want 2@4")
	p.says(pushOf(sized("new", 60), 1, 3))
	expectPool(t, in, "new")
}

func TestPiecesCountUntilTheyAreChecked(t *testing.T) {
	in := NewInbox(wire.Limits{Slots: 4, Bytes: 50_000, MessageBytes: 50_000}, quietInbox)
	p := newSpeaker(t, in)
	first := p.begins(advertOf(sized("first", 50_000), 0, 1), func() {})
	carry(first, sized("first", 50_000), wire.Whole(50_000))
	if p.begins(advertOf(sized("second", 50_000), 0, 2), func() {}) != nil {
		t.Fatal("two buffers of the whole budget at once")
	}
	first.End(nil, false)
	p.isAsked("want 0@2")
}

func TestResyncKeepsWhatItMentionsAndSweepsTheRest(t *testing.T) {
	in := NewInbox(roomy, quietInbox)
	p, had, waiting, gone := newSpeaker(t, in), sized("had", 1), sized("waiting", 1), sized("gone", 1)
	p.says(pushOf(had, 0, 100))
	expectPool(t, in, "had")
	p.says(pushOf(waiting, 1, 101), pushOf(gone, 2, 102))

	// The peer restarts: lower versions, other slots, and a late update.
	old := *p
	p.reconnect()
	p.says(advertOf(sized("fresh", 1), 0, 1), advertOf(had, 1, 2), advertOf(waiting, 2, 3), synced)
	old.says(pushOf(sized("late", 1), 0, 103))
	old.session.Close()
	p.isAsked("want 0@1")
	expectPool(t, in, "waiting")
}

func TestOneIDInTwoSlots(t *testing.T) {
	m := sized("m", 1)
	for name, frames := range map[string][]wire.Frame{
		"in order":  {pushOf(m, 0, 1), pushOf(m, 1, 3), deletion(0, 2)},
		"reordered": {pushOf(m, 1, 3), pushOf(m, 0, 1), deletion(0, 2)},
	} {
		in := NewInbox(roomy, quietInbox)
		p := newSpeaker(t, in)
		p.says(frames...)
		if in.Pooled() != 1 || p.mirror.Claims() != 1 {
			t.Errorf("%s: %d in the pool under %d claims, want one", name, in.Pooled(), p.mirror.Claims())
		}
		p.says(deletion(1, 4))
		if in.entries.len() != 0 {
			t.Errorf("%s: the message outlives its last slot", name)
		}
	}
}

func TestFloodDelaysNoOtherPeersDelivery(t *testing.T) {
	in := NewInbox(roomy, quietInbox)
	honest, flooder := newSpeaker(t, in), newSpeaker(t, in)
	flooder.says(pushOf(text("f1"), 0, 1), pushOf(text("f2"), 1, 2), pushOf(text("f3"), 2, 3))
	honest.says(pushOf(text("h"), 0, 1))
	expectPool(t, in, "f1 h f2 f3")
}

func TestBouncerStopsAndResumesADownload(t *testing.T) {
	hooks := quietInbox
	hooks.Questions = func() {}
	in, m, stopped := NewInbox(roomy, hooks), sized("m", 50_000), false
	p := newSpeaker(t, in)
	transfer := p.begins(advertOf(m, 0, 1), func() { stopped = true })
	in.Answer(in.Questions(nil, 9)[0], false, 0, 0)
	if !stopped {
		t.Fatal("an unwanted push goes on")
	}
	transfer.End(nil, false)
	p.isAsked("")
	in.Reconsider(false)
	in.Answer(in.OpenQuestions(nil, 9, 0)[0], true, 0, 0)
	p.isAsked("need 0@1 [{0 13}]")
}

func TestListBehindAGapIsBounded(t *testing.T) {
	in := NewInbox(wire.Limits{Slots: 4}, InboxHooks{})
	in.KeepOrder()
	m := in.AddPeer(broadcast.Key{1})
	session := m.Connect(wire.V5, 1, func() {})
	for version := range uint64(1000) {
		slot := uint32(min(version, 1+version%3))
		if err := session.Apply(&wire.Frame{Kind: wire.Order, Slot: slot, Version: version + 1}, broadcast.ID{}); err != nil {
			t.Fatal(err)
		}
	}
	if list := m.order.list; len(list) > 4*maxListed || list[0] != (position{0, 1}) {
		t.Errorf("the list is %v", list)
	}
}
