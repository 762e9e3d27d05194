package relay_test

import (
	"bytes"
	"slices"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/engine"
	"github.com/slotcast/slotcast/icp2p/internal/relay"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// An end is one node's end of a connection, with what is on its way from there.
// All its streams overtake each other.
type end struct {
	node, to *simNode
	other    *end
	conn     *engine.Conn // nil once it is cut
	path     relay.Path

	frames  []wire.Frame
	parcels [wire.ParcelStreams][]sentParcel
	turn    int // of those streams
	runs    []slots.Run
	joins   []func() // of bodies from the other end

	// These are set by the hooks. An end that is not woken sends nothing.
	hasFrames, hasParcels bool

	// newest has the newest update of each slot that has arrived, and told the newest
	// version of each message that has left.
	newest map[uint32]wire.Frame
	told   [len(universe)]uint64

	flooded bool // it has sent more than the other end keeps
	lied    bool // in a way that is a violation
}

type sentParcel struct {
	wire.Parcel
	corrupt bool
}

func (e *end) peer() *relay.Peer { return e.node.engine.Hub().PeerOf(e.to.key()) }

func (s *sim) connect(a, b *simNode) {
	there, back := &end{node: a, to: b}, &end{node: b, to: a}
	there.other, back.other = back, there
	version, rtt := min(a.version, b.version), time.Duration(1+s.random.IntN(100))*time.Millisecond
	for _, e := range []*end{there, back} {
		e.hasFrames, e.newest = true, map[uint32]wire.Frame{}
		e.path = relay.Path{RTT: rtt, WindowBytes: int(rtt.Seconds() * s.rate * float64(1+s.random.IntN(8))), Answers: true}
		e.conn = e.node.engine.Connect(engine.Link{
			Peer: e.to.key(), Version: version, Incarnation: e.to.boots, Relays: !e.to.abstains && version >= wire.V5,
			Updates: func() { e.hasFrames = true },
			Runs:    func(slots.Lane) {},
			Parcels: func() { e.hasParcels = true },
			Join: func(t *slots.Transfer, rebuild func() ([]byte, error)) {
				s.saw(rebuilt)
				s.join(e, t, rebuild)
			},
			Path: func() relay.Path {
				e.path.Sent += 100
				if e.node.lossy {
					e.path.Lost += 2
				}
				return e.path
			},
		})
		s.ends = append(s.ends, e)
	}
}

func (s *sim) cut(a, b *simNode) {
	var joins []func()
	s.ends = slices.DeleteFunc(s.ends, func(e *end) bool {
		if (e.node != a || e.to != b) && (e.node != b || e.to != a) {
			return false
		}
		e.conn.Close()
		joins, e.conn = append(joins, e.joins...), nil
		return true
	})
	for _, join := range joins {
		join()
	}
}

func (s *sim) endOf(n, to *simNode) *end {
	if i := slices.IndexFunc(s.ends, func(e *end) bool { return e.node == n && e.to == to }); i >= 0 {
		return s.ends[i]
	}
	return nil
}

func (s *sim) join(e *end, t *slots.Transfer, rebuild func() ([]byte, error)) {
	e.joins = append(e.joins, func() {
		body, err := rebuild()
		t.End(body, err == nil)
		if err != nil {
			s.saw(falseCoding)
		}
		s.punish(e.other, err)
	})
}

// punish ends the connection of an end that has broken the protocol.
func (s *sim) punish(e *end, violation error) {
	if violation != nil && !e.lied {
		s.failf("node %d accuses node %d, which has broken no rule: %v", e.to.index, e.node.index, violation)
	}
	if violation != nil && e.conn != nil {
		s.cut(e.node, e.to)
	}
}

// A move is a way in which an end makes progress. It reports whether it did.
type move func(*sim, *end) bool

var (
	frameMoves = []move{(*sim).writeFrame, (*sim).readFrame}
	moves      = append([]move{(*sim).writeParcel, (*sim).writeRun, (*sim).readParcel, (*sim).readRun, (*sim).finishJoin}, frameMoves...)
)

// repeat makes up to so many moves of one kind.
func (s *sim) repeat(e *end, m move, most int) (moved bool) {
	for ; most > 0 && e.conn != nil && m(s, e); most-- {
		moved = true
	}
	return moved
}

func (s *sim) flush(kinds []move) {
	for busy := true; busy; {
		busy = false
		for _, e := range slices.Clone(s.ends) {
			for _, m := range kinds {
				busy = s.repeat(e, m, 1000) || busy
			}
		}
	}
}

func (s *sim) writeFrame(e *end) bool {
	var f wire.Frame
	debt, _ := e.conn.Debt()
	e.conn.Pay(debt)
	e.hasFrames = e.hasFrames && e.conn.NextUpdate(&f)
	if !e.hasFrames {
		return false
	}
	if f.Kind == wire.Advert {
		s.checkAdvert(e, &f)
	}
	e.frames = append(e.frames, s.pervertFrame(e, f))
	return true
}

// writeParcel goes round the streams as package streams does. A member that stalls
// reads only plans, so the first shard blocks the writer.
func (s *sim) writeParcel(e *end) bool {
	if e.to.vice == stalls && slices.ContainsFunc(e.parcels[e.turn], func(p sentParcel) bool { return p.Plan == nil }) {
		return false
	}
	var parcel wire.Parcel
	e.hasParcels = e.hasParcels && e.conn.NextParcel(&parcel)
	if !e.hasParcels {
		return false
	}
	s.checkParcel(e, &parcel)
	e.node.bodyBytes += int64(len(parcel.Shard.Bytes))
	if e.conn.Lossy() {
		e.turn = (e.turn + 1) % len(e.parcels)
	}
	e.parcels[e.turn] = append(e.parcels[e.turn], s.pervertParcel(e, parcel)...)
	return true
}

func (s *sim) writeRun(e *end) bool {
	run, ok := e.conn.NextRun(slots.Lane(0), func() {})
	if !ok {
		run, ok = e.conn.NextRun(slots.Lane(1), func() {})
	}
	if ok {
		s.checkAdvert(e, &run.Header.Advert)
		e.node.bodyBytes += int64(len(run.Bytes))
	}
	if ok && e.node.vice == honest {
		e.runs = append(e.runs, run)
	}
	return ok
}

func (e *end) arrives(update *wire.Frame) {
	if update.Version > e.newest[update.Slot].Version {
		e.newest[update.Slot] = *update
	}
}

func (s *sim) readFrame(e *end) bool {
	if len(e.frames) == 0 {
		return false
	}
	var f wire.Frame
	if n, err := f.Decode(e.frames[0].Append(nil)); n == 0 {
		s.failf("a frame of kind %d cannot be read: %v", e.frames[0].Kind, err)
	}
	e.frames = e.frames[1:]
	if f.Kind == wire.Advert || f.Kind == wire.Delete {
		e.arrives(&f)
	}
	s.punish(e, e.other.conn.Receive([]wire.Frame{f}, []broadcast.ID{f.ID()}))
	return true
}

// nextStream returns any of the parcel streams that can be read, or nil.
func (s *sim) nextStream(e *end) *[]sentParcel {
	for i, first := 0, s.random.IntN(len(e.parcels)); i < len(e.parcels); i++ {
		if stream := &e.parcels[(first+i)%len(e.parcels)]; len(*stream) > 0 && (e.to.vice != stalls || (*stream)[0].Plan != nil) {
			return stream
		}
	}
	return nil
}

func (s *sim) readParcel(e *end) bool {
	stream := s.nextStream(e)
	if stream == nil {
		return false
	}
	sent := (*stream)[0]
	*stream = (*stream)[1:]
	s.buffer = sent.Append(s.buffer[:0])
	parcel, err := wire.ReadParcel(bytes.NewReader(s.buffer))
	if err != nil {
		s.failf("a parcel cannot be read: %v", err)
	}
	if parcel.Plan != nil {
		e.arrives(&parcel.Plan.Advert)
	}
	checked := e.other.peer().Knows(parcel.Shard.Tag)
	if _, planned := s.plans[parcel.Shard.Tag]; planned && !checked && e.node.vice == honest {
		s.saw(earlyShard)
	}
	if e.other.peer().Guilty() {
		s.saw(earlyCulprit)
	}
	err = e.other.conn.ReceiveParcel(&parcel)
	if sent.corrupt && checked {
		s.saw(culprit)
		if err == nil {
			s.failf("node %d takes a corrupt shard of node %d", e.to.index, e.node.index)
		}
	}
	s.punish(e, err)
	return true
}

func (s *sim) readRun(e *end) bool {
	if len(e.runs) == 0 {
		return false
	}
	run := e.runs[0]
	e.runs = e.runs[1:]
	e.arrives(&run.Header.Advert)
	t, err := e.other.conn.BeginBody(&run.Header, run.Header.Advert.ID(), func() {})
	s.punish(e, err)
	if t == nil {
		return true
	}
	index := run.Header.Pieces().First
	for piece := range slices.Chunk(run.Bytes, wire.PieceBytes) {
		if all := t.Add(wire.Piece{Index: index, Bytes: piece, Shared: true}); all != nil {
			s.join(e.other, t, func() ([]byte, error) { return wire.Join(all, &run.Header.Advert) })
			return true
		}
		index++
	}
	t.End(nil, true)
	return true
}

func (*sim) finishJoin(e *end) bool {
	if len(e.joins) == 0 {
		return false
	}
	join := e.joins[0]
	e.joins = e.joins[1:]
	join()
	return true
}
