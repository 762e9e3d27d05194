package explore

import (
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A lie is one thing that a Byzantine member may do to its victim. It need not
// be false. It can come at any time, so it needs no place on the wire.
type lie struct {
	text     string
	possible func(*member, *link) bool
	tell     func(*member, *link)
}

func connected(_ *member, l *link) bool { return l.conn != nil }

func sends(p packet) lie {
	return lie{"sends " + p.String(), connected, func(m *member, l *link) { m.receive(l, p) }}
}

// A place is a slot at a version.
type place struct {
	slot    uint32
	version uint64
}

func (at place) frame(kind wire.Kind) wire.Frame {
	return wire.Frame{Kind: kind, Slot: at.slot, Version: at.version}
}

func (at place) advert(m *message) wire.Frame {
	f := at.frame(wire.Advert)
	f.Size, f.Label, f.Digest = len(m.Body), m.Label, m.Digest
	return f
}

func (at place) advertises(m *message) lie { return sends(packet{frame: at.advert(m)}) }
func (at place) deletes() lie              { return sends(packet{frame: at.frame(wire.Delete)}) }
func (at place) wants() lie                { return sends(packet{frame: at.frame(wire.Want)}) }

func (at place) needs(spans ...wire.Span) lie {
	f := at.frame(wire.Need)
	f.Spans = spans
	return sends(packet{frame: f})
}

func (at place) pushes(m *message) lie {
	f := at.frame(wire.Push)
	f.Size, f.Label, f.Body = len(m.Body), m.Label, m.arrived
	return sends(packet{frame: f})
}

// streams opens a body stream, which may then go on, stall or break at any piece.
func (at place) streams(m *message, part wire.Span, spoilt bool) lie {
	return sends(packet{on: bodyStream, frame: at.advert(m), part: part, spoilt: spoilt})
}

// along has other Byzantine members tell the same lie at once, which saves trying their orders.
func (first lie) along(others string) lie {
	return lie{first.text + ", and so does each of " + others, first.possible, func(m *member, l *link) {
		first.tell(m, l)
		for _, name := range []byte(others) {
			first.tell(m, m.links[memberIndex(name)])
		}
	}}
}

var (
	endsResync = sends(packet{frame: wire.Frame{Kind: wire.Synced}})
	hangsUp    = lie{"hangs up", connected, (*member).disconnect}
	redials    = lie{"connects anew", func(*member, *link) bool { return true }, func(m *member, l *link) {
		m.disconnect(l)
		m.connect(l, 0)
	}}
)
