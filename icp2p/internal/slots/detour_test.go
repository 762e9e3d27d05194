package slots

import (
	"testing"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// detours begins a detour for the message in slot 0, at version 1.
func (p *speaker) detours(m *Message) Detour {
	p.t.Helper()
	advert := advertOf(m, 0, 1)
	d, err := p.session.Detour(&advert, m.ID)
	if err != nil || !d.Stands() {
		p.t.Fatalf("the detour does not stand: %v", err)
	}
	d.Begin()
	return d
}

func TestSenderIsAskedForWhatADetourHasNotBrought(t *testing.T) {
	m := sized("m", 4*wire.PieceBytes)
	for request, indexes := range map[string][]uint32{
		"need 0@1 [{0 1} {2 3}]": {1, 3},
		"need 0@1 [{3 4}]":       {0, 1, 2, 3}, // Somebody has to join them.
	} {
		p := newSpeaker(t, NewInbox(roomy, quietInbox))
		d := p.detours(m)
		p.isAsked("")
		for _, i := range indexes {
			d.Keep([]wire.Piece{pieceOf(m.Body, i)})
		}
		d.End()
		p.isAsked(request)
	}
}

func TestDetourCallsOffACopyAndDelivers(t *testing.T) {
	in, m := NewInbox(roomy, quietInbox), sized("m", 4*wire.PieceBytes)
	p, stopped := newSpeaker(t, in), false
	p.says(advertOf(m, 0, 1))
	p.isAsked("want 0@1")
	p.begins(advertOf(m, 0, 1), func() { stopped = true })
	d := p.detours(m)
	p.isAsked("need 0@1 []")
	if !stopped || !d.Wanted() || p.begins(advertOf(m, 0, 1), func() {}) != nil {
		t.Fatal("the copy goes on")
	}
	transfer := d.Join()
	d.End()
	p.isAsked("")
	transfer.End(m.Body, true)
	expectPool(t, in, "m")
}

func TestDetourLastsAsLongAsItsMessageAndItsConnection(t *testing.T) {
	m := sized("m", 4*wire.PieceBytes)
	for name, c := range map[string]struct {
		happen func(*speaker)
		stands bool
	}{
		"a resend":        {func(p *speaker) { p.says(advertOf(m, 0, 3)) }, true},
		"a deletion":      {func(p *speaker) { p.says(wire.Frame{Kind: wire.Delete, Version: 2}) }, false},
		"another message": {func(p *speaker) { p.says(advertOf(text("other"), 0, 3)) }, false},
		"another slot":    {func(p *speaker) { p.says(advertOf(m, 1, 3)) }, false},
		"a reconnect":     {(*speaker).reconnect, false},
	} {
		p := newSpeaker(t, NewInbox(roomy, quietInbox))
		d := p.detours(m)
		c.happen(p)
		if d.Stands() != c.stands {
			t.Errorf("after %s, the detour stands: %t", name, d.Stands())
		}
	}
}

func TestDivertedMessageIsAdvertisedUnlessItsPlanHasLeft(t *testing.T) {
	o := NewOutbox(roomy)
	var feeds [3]*Feed
	for i := range feeds {
		feeds[i] = o.Connect(broadcast.Key{byte(i)}, wire.V5, Bookmark{}, quietFeed)
		drain(feeds[i])
	}
	plain, told, untold := feeds[0], feeds[1], feeds[2]
	told.AllowDetours()
	untold.AllowDetours()
	advert, _ := o.Divert(sized("m", 10*wire.PieceBytes)) // It fits.
	expectFrames(t, plain, "advert 0@1 m")
	expectFrames(t, untold, "")
	told.Announced(&advert)
	told.Undivert(&advert)
	untold.Undivert(&advert)
	expectFrames(t, told, "")
	expectFrames(t, untold, "advert 0@1 m")
	o.Abort(advert.ID())
	expectFrames(t, told, "delete 0@2")
}
