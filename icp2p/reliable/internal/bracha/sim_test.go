package bracha

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/slotcast/slotcast/icp2p/internal/testing/seeds"
)

// A simulation runs a group through random events, with Byzantine members, crashes and cuts.
// Then the links heal and the Byzantine members fall silent, and what is promised must arrive.
// At last all take one checkpoint, and every honest sender must get a new window through.
type simulation struct {
	random  *rand.Rand
	group   Group
	cast    cast
	honest  []int
	senders []int

	down map[int]bool
	side []bool // of the cut, by member
	// accepted has, by member, the offers that its bouncer has accepted and that are under way.
	accepted [][]offer
	lies     map[label]message
	sights   *sights
}

// sights counts what the seeds have reached, so that they cannot pass by doing nothing.
type sights struct {
	promises, ofByzantine, againstOwnEcho int
}

func newSimulation(seed uint64, seen *sights) *simulation {
	random := rand.New(rand.NewPCG(seed, 0))
	size := 4 + random.IntN(13)
	weights := slices.Repeat([]uint64{1}, size)
	if most := []uint64{0, 6, math.MaxUint64 / uint64(size)}[random.IntN(3)]; most > 0 {
		for i := 1; i < size; i++ {
			weights[i] = random.Uint64N(most)
		}
	}
	s := &simulation{
		random: random, group: newGroup(1+random.IntN(3), random.IntN(4) == 0, weights...), cast: make(cast, size),
		down: map[int]bool{}, side: make([]bool, size), accepted: make([][]offer, size), lies: map[label]message{}, sights: seen,
	}
	var byzantine []int
	for _, i := range random.Perm(size) {
		if random.IntN(8) > 0 && underAThird(s.group, append(byzantine, i)) {
			byzantine = append(byzantine, i)
		} else {
			s.cast[i], s.honest = newMember(s.group, i), append(s.honest, i)
		}
	}
	s.senders = slices.Concat(byzantine[:min(len(byzantine), 1)], s.honest[:min(len(s.honest), 1+random.IntN(2))])
	return s
}

func pick[T any](random *rand.Rand, from []T) T { return from[random.IntN(len(from))] }

// step makes one thing happen to an honest member. Every member has about as many rare
// events in a run, whatever the size of the group.
func (s *simulation) step() {
	m := s.cast[pick(s.random, s.honest)]
	rare := s.random.IntN(60 * len(s.cast))
	switch often := s.random.IntN(20); {
	case s.down[m.self]:
		s.down[m.self] = rare > 20
	case rare == 0:
		m.restart()
		s.down[m.self], s.accepted[m.self] = true, nil
	case rare == 1:
		s.side[m.self] = !s.side[m.self] && s.random.IntN(2) == 0
	case rare < 6:
		s.retire(m)
	case rare < 40 && slices.Contains(s.senders, m.self):
		_ = m.broadcast(s.nameNear(m, m.self).number, pick(s.random, bodies)) // A refusal is no fault.
	case often == 0 && m.writing == nil:
		m.beginWrite()
	case often == 1:
		m.write()
	case often == 2:
		m.receive()
	case often < 7:
		s.arrive(m)
	default:
		s.ask(m)
	}
}

// retire mostly waits for a delivery, or follows a member that is ahead.
func (s *simulation) retire(m *member) {
	sender := pick(s.random, s.senders)
	first := name{sender, m.retired[sender]}
	if m.received[first] || s.random.IntN(10) == 0 {
		m.state.Retire(sender, first.number+1)
	} else {
		m.state.Retire(sender, s.cast[pick(s.random, s.honest)].retired[sender])
	}
}

// nameNear returns an instance in m's window, or now and then just outside it.
func (s *simulation) nameNear(m *member, sender int) name {
	if s.random.IntN(10) == 0 {
		return name{sender, m.retired[sender] + s.random.Uint64N(uint64(s.group.Window)+2) - 1}
	}
	return name{sender, m.retired[sender] + s.random.Uint64N(uint64(s.group.Window))}
}

// ask shows the bouncer an offer of a peer.
func (s *simulation) ask(m *member) {
	o := offer{from: s.random.IntN(len(s.cast))}
	switch peer := s.cast[o.from]; {
	case peer == nil:
		o.message = s.lie(o.from, m)
	case peer == m || s.down[o.from] || s.side[o.from] != s.side[m.self] || len(peer.pool) == 0:
		return
	default:
		o.message = pick(s.random, peer.pool)
	}
	if o.To == nil && m.wants(o.from, o.message) {
		s.accepted[m.self] = append(s.accepted[m.self], o)
	}
}

// lie returns a Byzantine member's message. They all mostly tell one story to some members and
// another to the rest, and the line between those differs from one instance to the next.
func (s *simulation) lie(from int, to *member) message {
	l := label{kind: kindBody + kind(s.random.IntN(3)), name: s.nameNear(to, pick(s.random, s.senders)), voter: from}
	if (uint64(to.self)+l.number)%(2+l.number%4) == 0 != (s.random.IntN(10) == 0) {
		l.id[0] = 1
	}
	if s.random.IntN(10) == 0 {
		l.voter = s.random.IntN(len(s.cast))
	}
	if _, known := s.lies[l]; !known {
		s.lies[l] = bodyOf(l.name, bodies[l.id[0]])
		if l.isVote() {
			s.lies[l] = voteFor(l.kind, l.name, l.voter, bodies[l.id[0]])
		}
	}
	return s.lies[l]
}

// arrive ends the download of an accepted offer. Some are aborted half-way.
func (s *simulation) arrive(m *member) {
	offers := s.accepted[m.self]
	if len(offers) == 0 {
		return
	}
	i := s.random.IntN(len(offers))
	o := offers[i]
	s.accepted[m.self] = slices.Delete(offers, i, i+1)
	if s.random.IntN(10) > 0 {
		m.handle(o.from, o.message)
	}
}

// settle does all that icp2p promises, and no more, until nothing is left.
func (s *simulation) settle() {
	up := slices.DeleteFunc(slices.Clone(s.honest), func(i int) bool { return s.down[i] })
	for busy := true; busy; {
		busy = false
		for _, i := range up {
			m := s.cast[i]
			for _, from := range up {
				for _, msg := range s.cast[from].pool {
					if msg.To == nil && !m.taken[msg.id] && m.wants(from, msg) {
						m.handle(from, msg)
					}
				}
			}
			busy = busy || m.writing != nil || m.state.HasUpdate()
			m.write()
			m.receive()
		}
	}
}

func (s *simulation) checkLiveness() error {
	for _, sender := range s.senders {
		for number := range s.checkpoint(sender) + uint64(s.group.Window) {
			n := name{sender, number}
			for _, i := range s.cast.owed(s.group, n, s.down) {
				if !s.cast[i].received[n] {
					return fmt.Errorf("liveness: member %d never delivers %v", i, n)
				}
				s.sights.note(s.cast, i, n)
			}
		}
	}
	return nil
}

func (seen *sights) note(c cast, i int, n name) {
	seen.promises++
	if c[n.sender] == nil {
		seen.ofByzantine++
	}
	if c[i].echoed[n] != c[i].delivered[n] {
		seen.againstOwnEcho++
	}
}

// checkpoint returns the highest watermark that any member has for a sender.
func (s *simulation) checkpoint(sender int) (below uint64) {
	for _, i := range s.honest {
		below = max(below, s.cast[i].retired[sender])
	}
	return below
}

func (s *simulation) settleAndCheck() error {
	s.settle()
	if err := s.cast.checkSafety(); err != nil {
		return err
	}
	return s.checkLiveness()
}

func (s *simulation) run() error {
	for range (20 + s.random.IntN(300)) * len(s.cast) * len(s.honest) {
		s.step()
	}
	// Those that are down stay so at first, and what is promised takes account of that.
	maps.DeleteFunc(s.down, func(_ int, down bool) bool { return !down })
	if err := s.settleAndCheck(); err != nil {
		return err
	}
	clear(s.down)
	if err := s.settleAndCheck(); err != nil {
		return err
	}
	for _, sender := range s.senders {
		below := s.checkpoint(sender) + uint64(s.group.Window)
		for _, i := range s.honest {
			s.cast[i].state.Retire(sender, below)
		}
		for i := 0; s.cast[sender] != nil && i < s.group.Window; i++ {
			if err := s.cast[sender].broadcast(below+uint64(i), bodies[0]); err != nil {
				return err
			}
		}
	}
	return s.settleAndCheck()
}

func TestSimulation(t *testing.T) {
	const usual = 30
	var seen sights
	count := seeds.Each(t, "./icp2p/reliable/internal/bracha", usual, func(seed uint64) {
		if err := newSimulation(seed, &seen).run(); err != nil {
			t.Fatalf("%s: %v", violation, err)
		}
	})
	t.Logf("%d promised deliveries, %d of a Byzantine sender, %d against the member's own echo", seen.promises, seen.ofByzantine, seen.againstOwnEcho)
	if count >= usual && seen.againstOwnEcho == 0 {
		t.Error("no member has had to deliver another body than it echoed")
	}
}
