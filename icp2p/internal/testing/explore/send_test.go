package explore

import (
	"bytes"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// call makes an edit, by the shortest way that a client has for it. One that does
// not fit changes nothing.
func (m *member) call(c call) {
	edit, after := slots.Edit{Resend: c.resend}, m.ledger
	for _, name := range []byte(c.abort) {
		i := messageIndex(name)
		edit.Abort, after[i].to = append(edit.Abort, m.idOf(i)), 0
	}
	audience, keys := everybody, []broadcast.Key(nil)
	if c.to != "" {
		audience = 0
	}
	for _, name := range []byte(c.to) {
		audience, keys = audience|1<<memberIndex(name), append(keys, keyOf(memberIndex(name)))
	}
	for _, name := range []byte(c.add) {
		i := messageIndex(name)
		added := m.messages[i].Message
		added.To, after[i].to = keys, after[i].to|audience
		edit.Add = append(edit.Add, added)
		if before := m.ledger[i].to; c.resend || before == 0 || before&^after[i].to != 0 {
			after[i].addition++
		}
	}
	var err error
	switch {
	case len(edit.Abort) == 0 && len(edit.Add) == 1 && !edit.Resend:
		err = m.engine.Broadcast(&edit.Add[0])
	case len(edit.Abort) == 1 && len(edit.Add) == 0:
		err = m.engine.Abort(edit.Abort[0])
	default:
		err = m.engine.Apply(&edit)
	}
	if err == nil {
		m.ledger = after
	}
}

// writeUpdates takes one batch, which in these cases always has room for all. The
// uplink has no limit.
func (m *member) writeUpdates(l *link) {
	l.conn.hasUpdates = false
	for f := (wire.Frame{}); l.conn.NextUpdate(&f); {
		m.send(l, packet{on: updateStream, frame: f})
		debt, _ := l.conn.Debt()
		l.conn.Pay(debt)
	}
}

// writeRun ends the last run, and sends the header of the next. The pieces follow
// from it, so the reader makes them up.
func (m *member) writeRun(l *link) {
	var run slots.Run
	reset := func() {
		m.sent = append(m.sent, sending{l.peer, packet{on: bodyStream, frame: run.Header.Advert, reset: true}})
	}
	run, l.conn.hasRuns = l.conn.NextRun(0, reset)
	if l.conn.hasRuns {
		body := m.messageOf(run.Header.Advert.Label).Body
		if start, end := run.Header.Pieces().Bounds(len(body)); !bytes.Equal(run.Bytes, body[start:end]) {
			m.fail("G2: %s sends other pieces than its header says")
		}
		m.send(l, packet{on: bodyStream, frame: run.Header.Advert, part: run.Header.Part})
	}
}

// writeParcels writes up to the next plan, or else all the shards that are ready. One at a
// time, the two dozen of even the smallest body would make too many states.
func (m *member) writeParcels(l *link) {
	var last *packet
	for {
		var parcel wire.Parcel
		l.conn.hasParcels = l.conn.NextParcel(&parcel)
		if !l.conn.hasParcels {
			return
		}
		if plan := parcel.Plan; plan != nil {
			if l.villain != nil && l.villain.tells > 0 {
				l.conn.sentPlan = plan
			}
			m.send(l, packet{on: parcelStream, frame: plan.Advert, plan: plan})
			return
		}
		shard := parcel.Shard
		m.checkShard(l, &shard)
		if last == nil || last.shards[0].Tag != shard.Tag || last.shards[0].Forward != shard.Forward {
			m.send(l, packet{on: parcelStream})
			last = &m.sent[len(m.sent)-1].packet
		}
		last.shards = append(last.shards, shard)
	}
}

func (m *member) send(l *link, p packet) {
	m.checkSending(l, &p.frame)
	if p.frame.Label != nil && m.redelivers {
		p.addition = m.ledger[messageIndex(p.frame.Label[0])].addition
	}
	m.sent = append(m.sent, sending{l.peer, p})
}
