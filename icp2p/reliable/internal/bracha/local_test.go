package bracha

import (
	"encoding/binary"
	"maps"
	"slices"
)

// A machine has the states of one honest member, as far as they have been found. A state
// is rebuilt by replaying the events that first led to it, so nothing is ever copied, and
// the real code runs once for each state and event.
type machine struct {
	scenario scenario
	group    Group
	self     int
	events   []event
	// anyTime has the events that need no honest peer's pool, and arrivals those with an offer.
	anyTime, arrivals eventSet

	locals  []*local
	byPrint map[fingerprint]*local
	views   map[fingerprint]*member
	sets    map[string]*stateSet
}

// maxLocals ends a search in which a bug gives one member endless states.
const maxLocals = 500_000

// An eventSet has a bit for each of a machine's events.
type eventSet uint64

// A local is one state of a member.
type local struct {
	number int
	parent *local
	event  int // that leads here from the parent
	next   []*local

	// view stands for all states that the others and the safety checks cannot tell apart.
	view *member
	// accepted has the offers to which the bouncer has said yes at any time in this run. It
	// runs beside the member, so each of them may still arrive.
	accepted eventSet
	// awaited has the offers that it wants now, and that icp2p therefore has to deliver.
	awaited  eventSet
	unsaved  bool
	received map[name]bool
}

func newMachine(s scenario, self int) *machine {
	mc := &machine{
		scenario: s, group: s.group(), self: self, events: s.events(self),
		byPrint: map[fingerprint]*local{}, views: map[fingerprint]*member{}, sets: map[string]*stateSet{},
	}
	if len(mc.events) > 64 {
		panic("an eventSet is too small for the case " + s.name)
	}
	for i, e := range mc.events {
		if e.offer != nil {
			mc.arrivals |= 1 << i
		}
		if e.offer == nil || e.offer.from == s.byzantine {
			mc.anyTime |= 1 << i
		}
	}
	mc.intern(newMember(mc.group, self), &local{})
	return mc
}

func (mc *machine) replay(l *local) *member {
	if l.parent == nil {
		return newMember(mc.group, mc.self)
	}
	m := mc.replay(l.parent)
	mc.events[l.event].do(m)
	m.receive()
	return m
}

// after returns the state to which an event leads.
func (mc *machine) after(l *local, event int) *local {
	if l.next[event] == nil {
		next := &local{parent: l, event: event, accepted: l.accepted}
		if mc.events[event].text == restarts {
			next.accepted = 0
		}
		l.next[event] = mc.intern(mc.replay(next), next)
	}
	return l.next[event]
}

// intern completes l from the member that it stands for, unless that state is known.
func (mc *machine) intern(m *member, l *local) *local {
	var taken eventSet
	for i, e := range mc.events {
		if e.offer == nil {
			continue
		}
		honest := e.offer.from != mc.scenario.byzantine
		if honest && m.taken[e.offer.id] {
			taken |= 1 << i
		}
		if m.wants(e.offer.from, e.offer.message) {
			l.accepted |= 1 << i
			l.awaited |= 1 << i
		}
	}
	l.awaited &^= taken | mc.anyTime
	view := fingerprintOf(m.pool, m.retired, m.echoed, m.delivered, m.fault != nil)
	key := fingerprintOf(string(view[:]), m.state, m.received, l.accepted, taken)
	if known := mc.byPrint[key]; known != nil {
		return known
	}
	if len(mc.locals) == maxLocals {
		panic("a member has too many states in the case " + mc.scenario.name)
	}
	if mc.views[view] == nil {
		mc.views[view] = m
	}
	l.number, l.view, l.unsaved, l.received = len(mc.locals), mc.views[view], m.state.HasUpdate(), m.received
	l.next = make([]*local, len(mc.events))
	mc.locals, mc.byPrint[key] = append(mc.locals, l), l
	return l
}

// A stateSet is states of a member that have one view.
type stateSet struct {
	locals []*local
	// spreads has the results of spread, by the offers.
	spreads map[eventSet]*spread
}

func (s *stateSet) view() *member { return s.locals[0].view }

func (mc *machine) setOf(locals map[*local]bool) *stateSet {
	sorted := slices.SortedFunc(maps.Keys(locals), func(a, b *local) int { return a.number - b.number })
	var key []byte
	for _, l := range sorted {
		key = binary.AppendUvarint(key, uint64(l.number))
	}
	if mc.sets[string(key)] == nil {
		mc.sets[string(key)] = &stateSet{sorted, map[eventSet]*spread{}}
	}
	return mc.sets[string(key)]
}

// A spread is all that a member can do while the others' pools stay as they are.
type spread struct {
	// within has the states that it can reach without a change of its view.
	within *stateSet
	// exits has those to which it can step from there, for each other view.
	exits []*stateSet
	// idle has the states within in which nothing is left that must happen.
	idle []*local
}

func (mc *machine) spread(from *stateSet, offered eventSet) *spread {
	if known := from.spreads[offered]; known != nil {
		return known
	}
	result, views := &spread{}, []*member{from.view()}
	reached := map[*member]map[*local]bool{from.view(): {}}
	for _, l := range from.locals {
		reached[l.view][l] = true
	}
	for queue := slices.Clone(from.locals); len(queue) > 0; queue = queue[1:] {
		l := queue[0]
		if !l.unsaved && l.awaited&offered == 0 {
			result.idle = append(result.idle, l)
		}
		possible := (mc.anyTime | offered) & (l.accepted | ^mc.arrivals)
		for event := range mc.events {
			if possible&(1<<event) == 0 {
				continue
			}
			next := mc.after(l, event)
			if reached[next.view] == nil {
				reached[next.view], views = map[*local]bool{}, append(views, next.view)
			}
			if next.view == l.view && !reached[next.view][next] {
				queue = append(queue, next)
			}
			reached[next.view][next] = true
		}
	}
	result.within = mc.setOf(reached[from.view()])
	for _, view := range views[1:] {
		result.exits = append(result.exits, mc.setOf(reached[view]))
	}
	from.spreads[offered], result.within.spreads[offered] = result, result
	return result
}

// offered returns the arrivals whose messages are in the pools of honest peers.
func (mc *machine) offered(c cast) (set eventSet) {
	for i, e := range mc.events {
		if e.offer != nil && c[e.offer.from] != nil && c[e.offer.from].holds(e.offer.id) {
			set |= 1 << i
		}
	}
	return set
}

// story tells the shortest way to a state that the search has come across.
func (mc *machine) story(l *local) []string {
	if l.parent == nil {
		return nil
	}
	return append(mc.story(l.parent), mc.events[l.event].text)
}
