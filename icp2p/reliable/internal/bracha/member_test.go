package bracha

import (
	"fmt"
	"slices"

	"github.com/slotcast/slotcast/icp2p"
)

// newGroup returns a group with those weights, whose bodies have a few bytes.
func newGroup(window int, consistent bool, weights ...uint64) Group {
	g := Group{Weights: weights, Window: window, BodyBytes: 4, Consistent: consistent}
	for i := range weights {
		g.Keys = append(g.Keys, icp2p.Key{byte(i + 1), byte((i + 1) >> 8)})
	}
	return g
}

// A message is one with its ID.
type message struct {
	icp2p.Message
	id icp2p.ID
}

func hashed(m icp2p.Message) message { return message{m, icp2p.IDOf(m)} }

func bodyOf(n name, body string) message {
	return hashed(icp2p.Message{Label: label{kind: kindBody, name: n}.encode(), Body: []byte(body)})
}

func voteFor(k kind, n name, voter int, body string) message {
	return hashed(label{k, n, voter, bodyOf(n, body).id}.message())
}

// A member is an honest one: the State that ships, a model of its icp2p client, and a
// record of what it has done. It checks what it can without looking at the others.
type member struct {
	group Group
	self  int
	state *State

	// pool is the validated pool, oldest first, and outlasts a restart.
	pool []message
	// taken has the messages that icp2p need not deliver again. It may all the same.
	taken map[icp2p.ID]bool
	// writing is the update that has been taken, until it is committed.
	writing *Update

	retired   []uint64        // by sender, as far as a write has recorded it
	echoed    map[name]string // in all runs
	delivered map[name]string // in all runs
	received  map[name]bool   // in this run
	fault     error           // the first
}

func newMember(g Group, self int) *member {
	return &member{
		group: g, self: self, state: New(g, self), taken: map[icp2p.ID]bool{}, retired: make([]uint64, len(g.Keys)),
		echoed: map[name]string{}, delivered: map[name]string{}, received: map[name]bool{},
	}
}

func (m *member) failf(format string, args ...any) {
	if m.fault == nil {
		m.fault = fmt.Errorf("member %d "+format, append([]any{m.self}, args...)...)
	}
}

func (m *member) wants(from int, msg message) bool {
	return m.state.Wants(icp2p.Advert{ID: msg.id, Label: msg.Label, Size: len(msg.Body), From: m.group.Keys[from]})
}

func (m *member) handle(from int, msg message) {
	m.taken[msg.id] = true
	m.state.Handle(icp2p.Delivery{ID: msg.id, From: m.group.Keys[from], Label: msg.Label, Body: msg.Body})
	if l, ok := decode(msg.Label, len(m.group.Keys)); ok && l.isVote() && m.state.find(l.name) != nil {
		m.checkTally(m.state.find(l.name).tally(l.kind))
	}
}

// checkTally finds votes that count without end, and would give the explorer endless states.
func (m *member) checkTally(t *tally) {
	left := m.state.needs.all
	for _, s := range t.sums {
		if s.weight > left {
			m.failf("has counted more weight than the group has")
		}
		left -= s.weight
	}
}

func (m *member) broadcast(number uint64, body string) error {
	p, err := m.state.Prepare(number, []byte(body))
	if err != nil {
		return err
	}
	if err := m.state.Broadcast(p); err != nil {
		return err
	}
	m.checkTally(&m.state.find(p.name).echoes)
	return nil
}

// write makes a whole round of an update, or ends the one that has begun.
func (m *member) write() {
	if m.writing == nil {
		m.beginWrite()
	}
	for _, id := range m.writing.Fetch {
		delete(m.taken, id)
	}
	m.state.Commit(*m.writing)
	m.writing = nil
}

// beginWrite takes an update, and applies it as icp2p does.
func (m *member) beginWrite() {
	u := m.state.TakeUpdate()
	m.writing = &u
	m.pool = slices.DeleteFunc(m.pool, func(held message) bool { return slices.Contains(u.Changes.Abort, held.id) })
	for _, added := range u.Changes.Add {
		msg := hashed(added)
		if !m.holds(msg.id) {
			m.pool = append(m.pool, msg)
			m.taken[msg.id] = true
			m.record(msg)
		}
	}
	if len(u.Changes.Abort)+len(u.Changes.Add) > 0 {
		m.checkPool()
	}
}

func (m *member) holds(id icp2p.ID) bool {
	return slices.ContainsFunc(m.pool, func(held message) bool { return held.id == id })
}

func (m *member) labelOf(msg message) label {
	l, ok := decode(msg.Label, len(m.group.Keys))
	if !ok {
		m.failf("has written the label %x", msg.Label)
	}
	return l
}

func (m *member) record(msg message) {
	switch l := m.labelOf(msg); l.kind {
	case kindWatermark:
		m.retired[l.sender] = max(m.retired[l.sender], l.number)
	case kindBody:
		if before, ok := m.echoed[l.name]; ok && before != string(msg.Body) {
			m.failf("echoes %q and then %q in %v", before, msg.Body, l.name)
		}
		m.echoed[l.name] = string(msg.Body)
	}
}

// hasOpen reports whether an instance is in the member's window, by its pool.
func (m *member) hasOpen(n name) bool {
	return n.number >= m.retired[n.sender] && n.number-m.retired[n.sender] < uint64(m.group.Window)
}

// checkPool holds the pool to one message of each kind for an open instance, and one
// watermark for a sender.
func (m *member) checkPool() {
	seen := map[label]bool{}
	for _, msg := range m.pool {
		l := m.labelOf(msg)
		place := label{kind: l.kind, name: l.name}
		switch {
		case seen[place]:
			m.failf("holds two messages of kind %d in %v", l.kind, l.name)
		case !m.hasOpen(l.name), l.kind == kindWatermark && l.number != m.retired[l.sender]:
			m.failf("holds a message of kind %d in %v, and has retired up to %d", l.kind, l.name, m.retired[l.sender])
		case (l.kind == kindWatermark) != (msg.To != nil) || len(msg.To) > 0:
			m.failf("addresses a message of kind %d to %v", l.kind, msg.To)
		}
		seen[place] = true
	}
	if limit := m.group.Limits().Slots; len(m.pool) > limit {
		m.failf("holds %d messages in %d slots", len(m.pool), limit)
	}
}

// receive takes all deliveries that are waiting.
func (m *member) receive() {
	for d, ok := m.state.Next(); ok; d, ok = m.state.Next() {
		n := name{slices.Index(m.group.Keys, d.Sender), d.Number}
		switch before, again := m.delivered[n]; {
		case m.received[n]:
			m.failf("delivers %v twice in one run", n)
		case again && before != string(d.Body):
			m.failf("delivers %q and then %q in %v", before, d.Body, n)
		case n.number < m.retired[n.sender]:
			m.failf("delivers %v, which it has retired", n)
		}
		m.delivered[n], m.received[n] = string(d.Body), true
	}
}

// restart loses all but the pool.
func (m *member) restart() {
	m.state, m.writing = New(m.group, m.self), nil
	clear(m.received)
	clear(m.taken)
	err := m.state.Restore(func(yield func(icp2p.ID, icp2p.Message) bool) {
		for _, msg := range m.pool {
			m.taken[msg.id] = true
			if !yield(msg.id, msg.Message) {
				return
			}
		}
	})
	if err != nil {
		m.failf("cannot restart: %v", err)
	}
}
