package slots

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

var roomy = wire.Limits{Slots: 100_000, Bytes: 1 << 30, MessageBytes: 1 << 24}

// narrate renders frames as "kind slot@version label".
func narrate(frames ...wire.Frame) string {
	kinds := map[wire.Kind]string{wire.Advert: "advert", wire.Push: "push", wire.Delete: "delete", wire.Want: "want"}
	var lines []string
	for _, f := range frames {
		switch f.Kind {
		case wire.Synced:
			lines = append(lines, "synced")
		case wire.Need:
			lines = append(lines, fmt.Sprintf("need %d@%d %v", f.Slot, f.Version, f.Spans))
		default:
			lines = append(lines, strings.TrimSpace(fmt.Sprintf("%s %d@%d %s", kinds[f.Kind], f.Slot, f.Version, f.Label)))
		}
	}
	return strings.Join(lines, ", ")
}

func expectFrames(t *testing.T, feed *Feed, want string) {
	t.Helper()
	if got := narrate(drain(feed)...); got != want {
		t.Fatalf("sent %q, want %q", got, want)
	}
}

func add(t testing.TB, o *Outbox, messages ...*Message) {
	t.Helper()
	for _, m := range messages {
		if err := o.Add(m); err != nil {
			t.Fatal(err)
		}
	}
}

func pushed(m *Message) *Message {
	m.Push = true
	return m
}

func TestFeedSendsTheCurrentState(t *testing.T) {
	o := NewOutbox(roomy)
	feed := o.Connect(broadcast.Key{}, wire.V4, Bookmark{}, quietFeed)
	add(t, o, sized("a", 1023), sized("b", 1024), pushed(sized("c", 1024)))
	expectFrames(t, feed, "synced, push 0@1 a, advert 1@2 b, push 2@3 c")

	// What is overwritten before it leaves is never sent.
	o.Abort(sized("a", 1023).ID)
	add(t, o, sized("d", 1))
	o.Abort(sized("d", 1).ID)
	add(t, o, sized("e", 1), sized("f", 1))
	o.Abort(sized("f", 1).ID)
	o.Abort(sized("b", 1024).ID)
	expectFrames(t, feed, "push 0@7 e, delete 1@10")

	// Requests are answered once, and only for the current version.
	for range 3 {
		want(feed, 2, 3)
		want(feed, 1, 2)
		want(feed, 99, 1)
	}
	expectFrames(t, feed, "push 2@3 c")

	expectFrames(t, o.Connect(broadcast.Key{}, wire.V4, Bookmark{}, quietFeed), "advert 0@7 e, advert 2@3 c, synced")
}

func TestChurnStarvesNoSlot(t *testing.T) {
	o := NewOutbox(roomy)
	feed := o.Connect(broadcast.Key{}, wire.V4, Bookmark{}, quietFeed)
	drain(feed)
	add(t, o, sized("churn", 1), sized("patient", 1))
	var sent []wire.Frame
	for range 2 {
		o.Abort(sized("churn", 1).ID)
		add(t, o, sized("churn", 1))
		sent = append(sent, wire.Frame{})
		feed.Next(&sent[len(sent)-1])
	}
	if got, want := narrate(sent...), "push 0@4 churn, push 1@2 patient"; got != want {
		t.Errorf("sent %q, want %q", got, want)
	}
}

func TestAbortResetsABodyInFlight(t *testing.T) {
	o := NewOutbox(roomy)
	feed := o.Connect(broadcast.Key{}, wire.V4, Bookmark{}, quietFeed)
	block, snapshot := pushed(sized("block", InlineBytes+1)), pushed(sized("snapshot", mediumBytes+1))
	add(t, o, snapshot, block)
	expectFrames(t, feed, "synced")
	var resets []string
	for lane := range Lane(Lanes) {
		var run Run
		run, _ = feed.NextRun(lane, func() { resets = append(resets, narrate(run.Header.Advert)) })
	}
	o.Abort(snapshot.ID)
	if got := strings.Join(resets, ", "); got != "advert 0@1 snapshot" {
		t.Errorf("reset %q, want the snapshot alone", got)
	}
	// The old message is deleted even though its successor has not left yet.
	add(t, o, pushed(sized("next", InlineBytes+1)))
	expectFrames(t, feed, "delete 0@3")
}

func TestDraftIsAllOrNothing(t *testing.T) {
	o := NewOutbox(wire.Limits{Slots: 2, Bytes: 10, MessageBytes: 10})
	a, b, c, large := sized("a", 4), sized("b", 4), sized("c", 1), sized("large", 7)
	add(t, o, a)
	draft := o.Draft()
	for i, try := range []struct {
		abort []broadcast.ID
		add   []Message
		fits  bool
	}{
		{nil, []Message{*b, *c}, false},
		{nil, []Message{*large}, false},
		{nil, []Message{*a, *b, *b}, true},
		{[]broadcast.ID{a.ID, a.ID}, []Message{*large}, false},
		{[]broadcast.ID{a.ID, b.ID, {1}}, []Message{*large, *c}, true},
	} {
		if err := draft.Try(&Edit{Abort: try.abort, Add: try.add}); (err == nil) != try.fits || err != nil && !errors.Is(err, broadcast.ErrFull) {
			t.Fatalf("try %d = %v", i, err)
		}
	}
	if net := draft.Net(); len(net.Abort) != 1 || net.Abort[0] != a.ID || len(net.Add) != 2 || net.Add[0].ID != large.ID || net.Add[1].ID != c.ID {
		t.Errorf("the draft comes to %v", net)
	}
}
