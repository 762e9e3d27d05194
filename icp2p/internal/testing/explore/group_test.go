package explore

import (
	"fmt"
	"slices"
)

// A state of the group is a row of numbers: the cuts so far, each honest
// member's local state, and for each link between two of them whether it is up
// and its queues.
type state []int32

const cutsAt = 0

// A group gives the steps that lead from one state to the next.
type group struct {
	*locals
	members []int
	pairs   [][2]int // of honest members with a link
	width   int

	// Where things are in a state:
	localAt  [maxMembers]int
	upAt     [maxMembers][maxMembers]int
	queuesAt [maxMembers][maxMembers]int // by sender and receiver

	next    state  // is being built
	problem string // on the way to next
}

// A step is an event at one member. If a link goes up or down, its other end follows.
type step struct {
	member int
	event
}

func newGroup(s *script) *group {
	g := &group{locals: newLocals(s), width: cutsAt + 1}
	reserve := func(n int) int { g.width += n; return g.width - n }
	for a := range maxMembers {
		if s.honest[memberNames[a]] == nil {
			continue
		}
		for _, b := range g.members {
			if s.linked(a, b) {
				g.pairs, g.upAt[a][b] = append(g.pairs, [2]int{b, a}), reserve(1)
				g.upAt[b][a], g.queuesAt[a][b], g.queuesAt[b][a] = g.upAt[a][b], reserve(int(streamKinds)), reserve(int(streamKinds))
			}
		}
		g.members, g.localAt[a] = append(g.members, a), reserve(1)
	}
	g.next = make(state, g.width)
	return g
}

// start returns the group as it is once it has connected and has nothing more
// to say. The cases with a cut or a crash explore connecting, and so do
// those that begin with a restart.
func (g *group) start() state {
	s := make(state, g.width)
	for _, a := range g.members {
		s[g.localAt[a]] = g.enter(newMember(g.script, a), nil)
	}
	if slices.ContainsFunc(g.members, func(a int) bool { return g.honest[memberNames[a]].holds != "" }) {
		return s
	}
	g.settle(s)
	// Relays watch a new connection for a while. One wait ends that, and another makes it long ago.
	for i := 0; g.relays && i < 2; i++ {
		g.begin(s)
		for _, a := range g.members {
			g.stimulate(a, event{action: wait})
		}
		copy(s, g.next)
		g.settle(s)
	}
	return s
}

// settle takes honest steps that take no time, for as long as there are any.
func (g *group) settle(s state) {
	for moved := true; moved; {
		moved = false
		g.steps(slices.Clone(s), func(by step) {
			if !moved && by.action.honest() && by.action != wait && g.problem == "" && !slices.Equal(s, g.next) {
				moved = true
				copy(s, g.next)
			}
		})
	}
}

func (g *group) localOf(s state, member int) *local { return g.all[s[g.localAt[member]]] }

// steps calls yield with each step from s, while g.next is where it leads.
func (g *group) steps(s state, yield func(step)) {
	quiet := true
	watch := func(by step) {
		quiet = quiet && (!by.action.honest() || slices.Equal(s, g.next))
		yield(by)
	}
	g.memberSteps(s, false, watch)
	g.linkSteps(s, watch)
	if quiet || !g.patient {
		g.memberSteps(s, true, yield)
	}
}

func (g *group) begin(s state) {
	copy(g.next, s)
	g.problem = ""
}

func (g *group) memberSteps(s state, timed bool, yield func(step)) {
	for _, a := range g.members {
		l := g.localOf(s, a)
		for i, e := range l.options {
			if e.action.takesTime() != timed {
				continue
			}
			g.begin(s)
			g.apply(a, g.option(l, i))
			if e.action == crash {
				g.isolate(a)
			}
			yield(step{a, e})
		}
	}
}

func (g *group) linkSteps(s state, yield func(step)) {
	for _, pair := range g.pairs {
		a, b := pair[0], pair[1]
		if s[g.upAt[a][b]] == 0 {
			g.begin(s)
			g.next[g.upAt[a][b]] = 1
			g.stimulate(b, event{connect, uint8(a), int32(g.localOf(s, a).crashes)})
			yield(g.stimulate(a, event{connect, uint8(b), int32(g.localOf(s, b).crashes)}))
			continue
		}
		for _, way := range [][2]int{{a, b}, {b, a}} {
			for at := g.queuesAt[way[0]][way[1]]; at < g.queuesAt[way[0]][way[1]]+int(streamKinds); at++ {
				packets, after := g.arrivals(s[at])
				for i, p := range packets {
					g.begin(s)
					g.next[at] = after[i]
					yield(g.stimulate(way[1], event{receive, uint8(way[0]), p}))
				}
			}
		}
		if int(s[cutsAt]) < g.cuts && g.safe != string([]byte{memberNames[a], memberNames[b]}) {
			g.begin(s)
			g.next[cutsAt]++
			g.sever(a, b)
			yield(g.stimulate(a, event{action: disconnect, peer: uint8(b)}))
		}
	}
}

func (g *group) stimulate(member int, e event) step {
	g.apply(member, g.after(g.next[g.localAt[member]], e))
	return step{member, e}
}

func (g *group) apply(member int, r *result) {
	if r.problem != "" {
		g.problem = r.problem
		return
	}
	g.next[g.localAt[member]] = r.local
	for _, p := range r.sent {
		at := g.queuesAt[member][p.to] + int(g.packets[p.packet].on)
		if !g.packets[p.packet].reset || g.findsStream(member, p, g.next[at]) {
			g.next[at] = g.push(g.next[at], p.packet)
		}
	}
}

// findsStream reports whether a reset has anything to stop. If not, it never
// will, and carrying it would only double the states.
func (g *group) findsStream(from int, reset posting, queue int32) bool {
	receiver := g.next[g.localAt[reset.to]]
	r := g.after(receiver, event{receive, uint8(from), reset.packet})
	return r.problem != "" || r.local != receiver ||
		slices.ContainsFunc(g.queues[queue].packets, func(p int32) bool { return g.packets[reset.packet].resets(&g.packets[p].frame) })
}

// sever loses what is on a link, and tells b. A member that notices late is no
// other case: whatever it reads meanwhile, it could have read before.
func (g *group) sever(a, b int) {
	g.next[g.upAt[a][b]] = 0
	clear(g.next[g.queuesAt[a][b]:][:streamKinds])
	clear(g.next[g.queuesAt[b][a]:][:streamKinds])
	g.stimulate(b, event{action: disconnect, peer: uint8(a)})
}

func (g *group) isolate(a int) {
	for _, b := range g.members {
		if at := g.upAt[a][b]; at != 0 && g.next[at] != 0 {
			g.sever(a, b)
		}
	}
}

// debt finds a sender and a receiver between whom G1 is not met yet.
func (g *group) debt(s state) (from, to, message int, found bool) {
	for _, pair := range g.pairs {
		for _, way := range [][2]int{pair, {pair[1], pair[0]}} {
			from, to = way[0], way[1]
			if message, met := g.owes(&g.localOf(s, from).summary, &g.localOf(s, to).summary, from, to); !met {
				return from, to, message, true
			}
		}
	}
	return 0, 0, 0, false
}

func (g *group) describeDebt(s state) string {
	from, to, message, _ := g.debt(s)
	if message < 0 {
		return fmt.Sprintf("%c's mirror or receipts differ from %c's table", memberNames[to], memberNames[from])
	}
	return fmt.Sprintf("%c lacks %c of %c", memberNames[to], messageNames[message], memberNames[from])
}
