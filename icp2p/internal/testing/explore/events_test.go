package explore

import (
	"slices"
	"time"
)

const (
	// A wait outlasts every timeout, and a pause only the time that shards should take.
	waitTime  = 2 * longAgo
	pauseTime = time.Second
)

// An action is a kind of event.
type action uint8

const (
	// What the protocol does by itself.
	writeUpdates action = iota
	writeRun
	writeParcels
	readPiece
	endJoin
	askBouncer
	hearBouncer
	publishPlan
	tick // one that takes no time
	receive
	connect
	takeInOrder // which moves the window
	wait

	// What G1 must not depend on.
	idle // a wait for which the member has set no timer
	pause
	makeCall
	take
	changeMind
	crash
	disconnect
	hearLie
	readLiarsPiece
	breakStream
)

func (a action) honest() bool { return a <= wait }

func (a action) takesTime() bool { return a == wait || a == idle || a == pause }

// An event is what a member does while it holds its lock once.
type event struct {
	action action
	peer   uint8
	which  int32 // call, lie, stream, join, packet or incarnation
}

// How a bouncer changes its mind.
const (
	silently = iota
	reconsidering
)

// options returns the events that need nothing from the network.
func (m *member) options() (events []event) {
	offer := func(possible bool, a action, peer, which int) {
		if possible {
			events = append(events, event{a, uint8(peer), int32(which)})
		}
	}
	for i := 0; m.calls < len(m.client.calls) && i < len(m.client.calls[m.calls]); i++ {
		offer(true, makeCall, 0, i)
	}
	for peer, l := range m.links {
		if l == nil {
			continue
		}
		for i := range l.joins {
			offer(true, endJoin, peer, i)
		}
		for i := 0; l.villain != nil && m.lies[peer] < l.villain.tells && i < len(l.villain.lies); i++ {
			offer(l.villain.lies[i].possible(m, l), hearLie, peer, i)
		}
		if c := l.conn; c != nil {
			offer(c.hasUpdates, writeUpdates, peer, 0)
			offer(c.hasRuns, writeRun, peer, 0)
			offer(c.hasParcels, writeParcels, peer, 0)
			for i := range c.streams {
				offer(l.villain == nil, readPiece, peer, i)
				offer(l.villain != nil, readLiarsPiece, peer, i)
				offer(l.villain != nil, breakStream, peer, i)
			}
		}
	}
	offer(m.asked && m.answers == nil, askBouncer, 0, 0)
	offer(m.answers != nil, hearBouncer, 0, 0)
	offer(m.doubts != "" && !m.convinced, changeMind, 0, silently)
	offer(m.doubts != "" && !m.convinced, changeMind, 0, reconsidering)
	offer(m.plan != nil, publishPlan, 0, 0)
	offer(m.timed(), tick, 0, 0)
	offer(m.timed() && m.pauses < m.script.pauses, pause, 0, 0)
	offer(m.waits && m.timed(), wait, 0, 0)
	offer(m.waits && !m.timed(), idle, 0, 0)
	offer(m.takes && len(m.engine.Unvalidated().Pool()) > 0, take, 0, 0)
	offer(m.ordered && m.engine.Unvalidated().Pooled() > 0, takeInOrder, 0, 0)
	offer(m.crashes < m.client.crashes, crash, 0, 0)
	return events
}

// do lets an event happen, and leaves what the member sends in m.sent.
func (m *member) do(e event, packets []packet) {
	m.sent = m.sent[:0]
	switch l := m.links[e.peer]; e.action {
	case writeUpdates:
		m.writeUpdates(l)
	case writeRun:
		m.writeRun(l)
	case writeParcels:
		m.writeParcels(l)
	case readPiece, readLiarsPiece:
		m.readPieces(l, l.conn.streams[e.which])
	case breakStream:
		l.conn.streams[e.which].end(false)
	case endJoin:
		m.endJoin(l, int(e.which))
	case askBouncer:
		m.askBouncer()
	case hearBouncer:
		m.hearBouncer()
	case changeMind:
		m.convinced = true
		if e.which == reconsidering {
			m.engine.Reconsider(true)
		}
	case publishPlan:
		plan := m.plan
		m.plan = nil
		plan.Code()
		m.engine.Publish(plan)
	case tick:
		m.pass(0)
	case pause: // The tick is a step of its own, so anything may come between.
		m.pauses++
		m.now += pauseTime
		m.engine.Advance(m.now)
	case wait, idle:
		m.pass(waitTime)
	case receive:
		m.receive(l, packets[e.which])
	case connect:
		m.connect(l, uint64(e.which))
	case disconnect:
		m.disconnect(l)
	case makeCall:
		m.call(m.client.calls[m.calls][e.which])
		m.calls++
	case take, takeInOrder:
		m.take()
	case crash:
		m.crashes++
		m.boot()
	case hearLie:
		m.lies[e.peer]++
		l.villain.lies[e.which].tell(m, l)
	}
	m.tidy()
	if m.relays {
		m.seeOutcome()
	}
}

// tidy forgets the streams that are over, and runs the writers that never wait.
func (m *member) tidy() {
	// Without relays or resends a tick only wakes a writer, which may still run as
	// late as it likes. So putting it off would add states and no behaviour.
	if !m.relays && !m.redelivers {
		m.pass(0)
	}
	for wrote := true; wrote; { // One writer may wake another.
		wrote = false
		for _, l := range m.links {
			if l == nil || l.conn == nil {
				continue
			}
			l.conn.streams = slices.DeleteFunc(l.conn.streams, func(s *stream) bool { return s.over })
			if m.prompt || l.villain != nil && !l.villain.slow {
				wrote = m.writeAll(l) || wrote
			}
		}
	}
}

// writeAll reports whether any writer had been woken.
func (m *member) writeAll(l *link) bool {
	c := l.conn
	woken := c.hasUpdates || c.hasRuns || c.hasParcels
	if c.hasUpdates {
		m.writeUpdates(l)
	}
	for c.hasRuns {
		m.writeRun(l)
	}
	for c.hasParcels {
		m.writeParcels(l)
	}
	return woken
}
