package slots_test

import (
	"errors"
	"slices"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/engine"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A pipe is one direction of a connection: an ordered stream of frames, and
// body streams that overtake it and each other.
type pipe struct {
	from, to *simNode
	back     *pipe
	conn     *engine.Conn // the sender's end; nil if that is Byzantine
	frames   []wire.Frame
	streams  []*stream
	dead     bool
	speaks   wire.Version
	version  uint64 // of a Byzantine sender
	boots    uint64 // of the sender
	removals int    // of the sender, by the receiver
	told     uint32 // a bit for each slot that the sender has said is occupied

	// awake is set by the hooks. A sender that is not woken sends nothing.
	awake     bool
	laneAwake [slots.Lanes]bool
}

type stream struct {
	slots.Run
	rest     wire.Span       // the pieces yet to arrive
	transfer *slots.Transfer // once the header has arrived
	all      []wire.Piece    // while they are being checked
	spoilt   bool            // its pieces are not the body's
	broken   bool
}

func (s *sim) connectAll() {
	for i, a := range s.nodes {
		for _, b := range s.nodes[:i] {
			if !slices.ContainsFunc(s.pipes, func(p *pipe) bool { return p.from == a && p.to == b && !p.dead }) {
				s.connect(a, b)
			}
		}
	}
}

func (s *sim) connect(a, b *simNode) {
	admits := func(n, other *simNode) bool { return !n.excludes[other.index] }
	if a == b || a.byzantine && b.byzantine || !admits(a, b) || !admits(b, a) {
		return
	}
	s.cut(a, b)
	there, back := &pipe{from: a, to: b, awake: true}, &pipe{from: b, to: a, awake: true}
	there.back, back.back = back, there
	for _, p := range []*pipe{there, back} {
		p.speaks, p.boots, p.removals = min(a.version, b.version), p.from.boots, p.to.removals[p.from.index]
		if !p.from.byzantine {
			p.conn = p.from.engine.Connect(engine.Link{
				Peer: p.to.key(), Version: p.speaks, Incarnation: p.to.boots,
				Updates: func() { p.awake = true },
				Runs:    func(lane slots.Lane) { p.laneAwake[lane] = true },
			})
			p.from.conns[p.to.index] = p.conn
		}
		s.pipes = append(s.pipes, p)
	}
}

// cut ends the connection between two nodes. An end may not notice until
// the next one replaces it.
func (s *sim) cut(a, b *simNode) {
	a.touched, b.touched = true, true
	for _, p := range s.pipes {
		if p.dead || (p.from != a || p.to != b) && (p.from != b || p.to != a) {
			continue
		}
		p.dead = true
		if p.to.version < wire.V4 {
			p.to.forget(p.from)
		}
		p.frames = p.frames[:s.random.IntN(len(p.frames)+1)]
		if p.conn != nil && s.oneIn(2) {
			p.conn.Close()
			p.from.conns[p.to.index] = nil
		}
	}
	s.pipes = slices.DeleteFunc(s.pipes, func(p *pipe) bool { return p.dead && len(p.frames)+len(p.streams) == 0 })
}

// move makes a little progress on a pipe.
func (s *sim) move(p *pipe) {
	p.from.touched, p.to.touched = true, true
	switch action := s.random.IntN(3); {
	case action == 0 && p.from.byzantine:
		s.misbehave(p)
	case action == 0:
		s.write(p, 1+s.random.IntN(4))
	case action == 1 && len(p.streams) > 0:
		s.advance(p, pick(s, p.streams))
	default:
		for range min(len(p.frames), 1+s.random.IntN(3)) {
			s.read(p)
		}
	}
}

// flush delivers all that honest nodes have to say, and lets Byzantine ones
// say more. Their bodies stall.
func (s *sim) flush() {
	for round, busy := 0, true; busy; round++ {
		busy = false
		s.tick(0)
		for _, p := range slices.Clone(s.pipes) {
			if p.from.byzantine && round < 2 && !s.silent {
				s.misbehave(p)
			} else if !p.from.byzantine {
				s.write(p, 1000)
			}
			for len(p.frames) > 0 {
				s.read(p)
				busy = true
			}
			for _, st := range slices.Clone(p.streams) {
				if !p.from.byzantine || p.dead || st.transfer == nil || st.broken {
					s.advance(p, st)
					busy = true
				}
			}
		}
	}
}

func (s *sim) write(p *pipe, most int) {
	if p.dead {
		return
	}
	if debt, waiting := p.conn.Debt(); most == 1000 || s.oneIn(4) {
		p.conn.Pay(debt)
		p.awake = p.awake || waiting
	}
	var f wire.Frame
	for ; p.awake && most > 0; most-- {
		p.awake = p.conn.NextUpdate(&f)
		if p.awake {
			s.checkUpdate(p, &f)
			p.frames = append(p.frames, f)
		}
	}
	for lane := range slots.Lane(slots.Lanes) {
		if !p.laneAwake[lane] {
			continue
		}
		st := new(stream)
		st.Run, p.laneAwake[lane] = p.conn.NextRun(lane, func() { st.broken = true })
		if p.laneAwake[lane] {
			s.checkUpdate(p, &st.Header.Advert)
			p.streams = append(p.streams, st)
		}
	}
}

// idOf spares the simulation the hashing of bodies.
func idOf(f *wire.Frame) broadcast.ID {
	if f.Kind == wire.Push {
		return wire.IDOf(universe[f.Label[0]].Digest, f.Size, f.Label)
	}
	return f.ID()
}

func (s *sim) read(p *pipe) {
	if len(p.frames) == 0 {
		return
	}
	f := p.frames[0]
	p.frames = p.frames[1:]
	switch {
	case !p.to.byzantine:
		s.punish(p, s.hear(p, &f, func(id broadcast.ID) error { return p.back.conn.Receive([]wire.Frame{f}, []broadcast.ID{id}) }))
	case f.Kind.Since() > p.speaks:
		s.punish(p, errors.New("a frame of a later version"))
	}
}

// advance delivers a stream's header, some of its pieces, or else its end.
func (s *sim) advance(p *pipe, st *stream) {
	var err error
	switch {
	case p.to.byzantine && st.Header.Partial() && p.speaks < wire.V2:
		err = errors.New("part of a body in version 1")
	case p.to.byzantine:
	case st.all != nil:
		err = s.join(st)
	case st.transfer == nil && (!st.broken || s.random.IntN(2) == 0):
		st.rest = st.Header.Pieces()
		err = s.hear(p, &st.Header.Advert, func(id broadcast.ID) (err error) {
			st.transfer, err = p.back.conn.BeginBody(&st.Header, id, func() { st.broken = true })
			return err
		})
		if st.transfer != nil {
			return
		}
	case st.transfer == nil:
	case st.rest.First == st.rest.End:
		st.transfer.End(nil, true)
	case (st.broken || p.dead) && s.random.IntN(2) == 0:
		st.transfer.End(nil, false)
	default:
		for n := 1 + s.random.IntN(2*slots.RunPieces); n > 0 && st.rest.First < st.rest.End && st.all == nil; n-- {
			piece := slots.PieceOf(universe[st.Header.Advert.Label[0]].Body, st.rest.First)
			st.rest.First++
			if st.spoilt {
				piece.Bytes = nil
			}
			st.all = st.transfer.Add(piece)
		}
		return
	}
	p.streams = slices.DeleteFunc(p.streams, func(other *stream) bool { return other == st })
	s.punish(p, err)
}

// join checks that a body has each piece once, and that none is spoilt.
func (s *sim) join(st *stream) error {
	body := universe[st.Header.Advert.Label[0]].Body
	seen := make([]bool, wire.Whole(len(body)).End)
	for _, piece := range st.all {
		seen[piece.Index] = true
	}
	if len(st.all) != len(seen) || slices.Contains(seen, false) {
		s.fail("a body was joined from the wrong pieces")
	}
	if slices.ContainsFunc(st.all, func(piece wire.Piece) bool { return piece.Bytes == nil }) {
		st.transfer.End(nil, false)
		return errors.New("a wrong body")
	}
	st.transfer.End(body, true)
	return nil
}

func (s *sim) punish(p *pipe, violation error) {
	if violation != nil && !p.from.byzantine {
		s.fail("an honest peer was accused: " + violation.Error())
	}
	if violation != nil && !p.dead {
		p.frames = nil
		s.cut(p.from, p.to)
	}
}

// misbehave sends a frame or starts a stream, with little regard for slots,
// versions, budgets or the truth.
func (s *sim) misbehave(p *pipe) {
	if p.dead {
		return
	}
	p.version++
	m, slot, version := pick(s, universe), uint32(s.random.IntN(s.limits.Slots)), p.version
	switch s.random.IntN(60) {
	case 0:
		slot = uint32(s.limits.Slots)
	case 1, 2, 3:
		version = 1 + s.random.Uint64N(version)
	}
	f := slots.AdvertOf(m, slot, version)
	if s.ordered {
		s.forgeOrder(p, &f)
	}
	label := f.Label
	switch s.random.IntN(16) {
	case 0:
		f.Label = []byte("false")
	case 1:
		f.Size /= 2
		f.Label = []byte("resized")
	case 2:
		f = wire.Frame{Kind: wire.Delete, Slot: slot, Version: version}
	case 3:
		f = wire.Frame{Kind: wire.Want, Slot: slot, Version: s.guessVersion(p.to, slot)}
	case 4:
		f = wire.Frame{Kind: wire.Synced}
	case 5:
		if len(m.Body) <= wire.MaxInlineBytes && s.random.IntN(4) == 0 {
			f, p.from.supplied[m.Label[0]] = slots.PushOf(m, slot, version), true
			f.Label = label
		}
	case 6, 7, 8:
		st := &stream{Run: slots.Run{Header: wire.Header{Advert: f}}, broken: s.random.IntN(4) == 0, spoilt: s.random.IntN(4) == 0}
		if s.random.IntN(2) == 0 {
			st.Header.Part = s.someOf(m)
		}
		p.streams, p.from.supplied[m.Label[0]] = append(p.streams, st), p.from.supplied[m.Label[0]] || !st.spoilt
		return
	case 10:
		var list wire.ReceiptList
		list.Add(wire.Receipt{Slot: slot, Version: s.guessVersion(p.to, slot), Refused: s.oneIn(2)})
		f = wire.Frame{Kind: wire.Receipts, Body: list.Bytes}
	case 11:
		f = wire.Frame{Kind: wire.Hurry}
	case 9:
		f = wire.Frame{Kind: wire.Need, Slot: slot, Version: s.guessVersion(p.to, slot), Spans: []wire.Span{s.someOf(m)}[s.random.IntN(2):]}
	}
	p.frames = append(p.frames, f)
}

// guessVersion is often right, even about a slot that the guesser was not told of.
func (s *sim) guessVersion(n *simNode, slot uint32) uint64 {
	if version := n.engine.Validated().VersionOf(slot); version != 0 && s.oneIn(2) {
		return version
	}
	return 1 + s.random.Uint64N(n.engine.Validated().Version()+1)
}

func (s *sim) someOf(m *slots.Message) wire.Span {
	pieces := wire.Whole(len(m.Body)).End
	first := s.random.Uint32N(pieces)
	return wire.Span{First: first, End: first + 1 + s.random.Uint32N(pieces-first)}
}
