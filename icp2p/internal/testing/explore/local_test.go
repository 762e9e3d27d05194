package explore

import (
	"fmt"
	"slices"
)

// A local is one state of one member.
type local struct {
	summary
	self    int
	path    *path // one way to get there
	options []event
	results []*result // of the options; filled in on use
}

// A path is events, last first.
type path struct {
	event
	before *path
}

// A result is what comes of an event.
type result struct {
	local   int32
	sent    []posting // to honest peers
	problem string
}

type posting struct {
	to     int
	packet int32
}

type stimulus struct {
	local int32
	event
}

// locals runs the real code, once for each state of a member and each event.
type locals struct {
	*script
	*network
	scanner *scanner
	all     []*local
	ids     [maxMembers]map[fingerprint]int32
	results map[stimulus]*result
	runs    int
	seen    sights
	// lastPath has a state rebuilt by the last path to it that was found, and not
	// by the first. Unless fingerprints miss something, that changes nothing.
	lastPath bool
}

func newLocals(s *script) *locals {
	ls := &locals{script: s, network: newNetwork(s.lossy), scanner: newScanner(), results: map[stimulus]*result{}}
	for _, m := range s.messages {
		ls.scanner.own[&m.Body[0]] = true
	}
	for i := range ls.ids {
		ls.ids[i] = map[fingerprint]int32{}
	}
	return ls
}

// enter checks a member's state, and returns its number.
func (ls *locals) enter(m *member, by *path) int32 {
	key, found := ls.scanner.scan(m)
	id, known := ls.ids[m.self][key]
	if known {
		if ls.lastPath {
			ls.all[id].path = by
		}
		return id
	}
	m.checkPool()
	if m.ordered {
		m.checkOrder()
	}
	m.checkMemory(found)
	id, options := int32(len(ls.all)), m.options()
	ls.ids[m.self][key] = id
	ls.all = append(ls.all, &local{m.summary(), m.self, by, options, make([]*result, len(options))})
	return id
}

func (ls *locals) rebuild(l *local) *member {
	events := make([]event, 0, 64)
	for p := l.path; p != nil; p = p.before {
		events = append(events, p.event)
	}
	m := newMember(ls.script, l.self)
	for _, e := range slices.Backward(events) {
		m.do(e, ls.packets)
	}
	return m
}

// option returns the result of one of a state's own events.
func (ls *locals) option(l *local, i int) *result {
	if l.results[i] == nil {
		l.results[i] = ls.run(l, l.options[i])
	}
	return l.results[i]
}

// after returns the result of an event that comes from the network.
func (ls *locals) after(id int32, e event) *result {
	r := ls.results[stimulus{id, e}]
	if r == nil {
		r = ls.run(ls.all[id], e)
		ls.results[stimulus{id, e}] = r
	}
	return r
}

func (ls *locals) run(l *local, e event) (r *result) {
	ls.runs++
	r = new(result)
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case breach:
			r.problem = string(cause)
		default:
			r.problem = fmt.Sprintf("%c panics: %v", memberNames[l.self], cause)
		}
	}()
	m := ls.rebuild(l)
	m.do(e, ls.packets)
	for _, s := range m.sent {
		if m.links[s.to].villain == nil {
			r.sent = append(r.sent, posting{s.to, ls.packetID(s.packet)})
		}
	}
	for _, it := range m.seen {
		ls.seen.add(it, true)
	}
	r.local = ls.enter(m, &path{e, l.path})
	return r
}
