package explore

import (
	"reflect"
	"slices"
	"strings"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/engine"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A stream is a body stream whose header has been accepted.
type stream struct {
	transfer *slots.Transfer
	advert   wire.Frame
	rest     wire.Span
	spoilt   bool
	over     bool
}

// A join is a body that is being checked outside the lock.
type join struct {
	transfer *slots.Transfer
	size     int
	valid    bool
	late     bool // its connection has ended

	body []byte `fingerprint:"-"` // these follow from the above
	err  error  `fingerprint:"-"`
}

// A receipt is what the checks know of one message from one peer.
type receipt struct {
	supplied bool  // the peer has sent the body, some of it, or a plan for it
	heard    uint8 // the latest addition that a packet was about
	settled  uint8 // the latest that is no longer owed, since the client took it
	taken    uint8 // how often
	pieces   uint8 // a bit for each that has arrived
}

func (m *member) receive(l *link, p packet) {
	c, f := l.conn, &p.frame
	if f.Label != nil && !p.reset {
		m.note(l, &p)
	}
	if m.relays {
		m.seeArrival(l, &p)
	}
	if m.relays && !p.reset {
		c.noteSlot(f)
	}
	var err error
	switch {
	case p.reset:
		for _, s := range c.streams {
			if p.resets(&s.advert) {
				s.end(false)
			}
		}
	case p.on == bodyStream:
		header := wire.Header{Advert: *f, Part: p.part}
		s := &stream{advert: *f, rest: header.Pieces(), spoilt: p.spoilt}
		s.transfer, err = c.BeginBody(&header, f.ID(), func() { s.over = true })
		if s.transfer != nil {
			c.streams = append(c.streams, s)
		}
	case p.plan != nil:
		c.plan = p.plan
		err = c.ReceiveParcel(&wire.Parcel{Plan: p.plan})
	case p.shards != nil:
		for i := 0; i < len(p.shards) && err == nil; i++ {
			parcel := wire.Parcel{Shard: p.shards[i]}
			parcel.Shard.Bytes = slices.Clone(parcel.Shard.Bytes) // One that comes twice takes memory twice.
			err = c.ReceiveParcel(&parcel)
		}
	default:
		f.Spans = slices.Clone(f.Spans) // which the engine changes
		err = c.Receive([]wire.Frame{*f}, []broadcast.ID{f.ID()})
	}
	m.punish(l, err, true)
}

func (m *member) note(l *link, p *packet) {
	r := &l.receipts[messageIndex(p.frame.Label[0])]
	brings := p.frame.Kind == wire.Push || p.on != updateStream && !p.spoilt
	r.supplied, r.heard = r.supplied || brings, max(r.heard, p.addition)
	span := (&wire.Header{Advert: p.frame, Part: p.part}).Pieces()
	if brings && uint(r.pieces)&(1<<span.End-1<<span.First) != 0 {
		m.fail("resuming: %s is sent a piece that it has had")
	}
}

func (c *connection) noteSlot(f *wire.Frame) {
	switch {
	case f.Kind == wire.Delete && f.Version > c.table[f.Slot].version:
		c.table[f.Slot] = slotNews{version: f.Version}
	case f.Label != nil && f.Version > c.table[f.Slot].version:
		c.table[f.Slot] = slotNews{f.Version, f.Label[0]}
	}
}

func (m *member) punish(l *link, violation error, current bool) {
	switch {
	case violation == nil:
	case l.villain == nil || l.villain.blameless:
		m.fail("%s accuses an honest peer: " + violation.Error())
	case current:
		m.seen.add(accusation, true)
		m.disconnect(l)
	}
}

func (s *stream) end(ok bool) {
	s.transfer.End(nil, ok)
	s.over = true
}

// readPieces reads one, or half of a body that is large enough for relays.
func (m *member) readPieces(l *link, s *stream) {
	m.readPiece(l, s)
	for m.relays && !s.over && s.rest.First%(wire.Whole(coded).End/2) != 0 {
		m.readPiece(l, s)
	}
}

func (m *member) readPiece(l *link, s *stream) {
	if s.rest.First == s.rest.End {
		s.end(true)
		return
	}
	body := m.messageOf(s.advert.Label)
	if m.resumes {
		l.receipts[body.index].pieces |= 1 << s.rest.First
	}
	all := s.transfer.Add(body.piece(s.rest.First, s.spoilt))
	s.rest.First++
	if all != nil {
		s.over = true
		l.beginJoin(s.transfer, all, &s.advert)
	}
}

func (l *link) beginJoin(t *slots.Transfer, all []wire.Piece, advert *wire.Frame) {
	body, err := wire.Join(all, advert)
	l.joins = append(l.joins, join{transfer: t, size: advert.Size, valid: err == nil, body: body, err: err})
}

func (m *member) beginRebuild(l *link, t *slots.Transfer, rebuild func() ([]byte, error)) {
	body, err := rebuild()
	m.seen.add(rebuilt, err == nil)
	m.seen.add(falseBody, err != nil)
	// The hook is not told which body this is, and one that is wrong is not returned.
	size := reflect.ValueOf(t).Elem().FieldByName("claim").Elem().FieldByName("entry").Elem().FieldByName("size").Int()
	l.joins = append(l.joins, join{transfer: t, size: int(size), valid: err == nil, body: body, err: err})
}

func (m *member) endJoin(l *link, i int) {
	j := l.joins[i]
	l.joins = slices.Delete(l.joins, i, i+1)
	j.transfer.End(j.body, j.valid)
	m.punish(l, j.err, !j.late)
}

func (m *member) refuses(message int) bool {
	return !m.convinced && strings.IndexByte(m.doubts, messageNames[message]) >= 0
}

// askBouncer gets answers that may be out of date by the time they count.
func (m *member) askBouncer() {
	m.asked = false
	for _, q := range m.engine.Questions(1) {
		m.answers = append(m.answers, engine.Answer{Question: q, Want: !m.refuses(messageIndex(q.Label[0]))})
	}
	if m.answers == nil {
		m.hearBouncer()
	}
}

func (m *member) hearBouncer() {
	for i, a := range m.answers {
		m.answers[i].At = m.now
		if a.Want {
			m.wanted[messageIndex(a.Label[0])] = true
		}
	}
	m.engine.Answer(m.now, m.answers)
	m.answers = nil
}

func (m *member) take() {
	d, _ := m.engine.Take()
	i, from := messageIndex(d.Label[0]), m.links[memberIndex(d.From[0])]
	if m.ordered {
		from.takenUpTo = i + 1
	}
	for _, l := range m.links {
		switch {
		case l == from && m.redelivers:
			l.receipts[i].settled = l.receipts[i].heard
			l.receipts[i].taken++
		case l == from || l != nil && !m.perSender:
			l.receipts[i].settled = always
		}
	}
}
