package dial

import (
	"net/netip"
	"time"
)

// Member i is at 192.0.2.i, on one of these ports.
const (
	listedPort = iota + 1
	deadPort
	natPort
)

// What package transport and QUIC do with a connection.
const (
	firstResend  = 200 * time.Millisecond
	longestDial  = time.Minute
	helloTimeout = 2 * HandshakeIdleTimeout
	// A link that no longer works is noticed within longestSilence.
	longestSilence = 6 * time.Second
)

func addressOf(host int, port uint16) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, byte(host)}), port)
}

func hostOf(at netip.AddrPort) int { return int(at.Addr().As4()[3]) }

func (n *node) address() netip.AddrPort {
	if n.behindNAT() {
		return addressOf(n.index, natPort)
	}
	return addressOf(n.index, listedPort)
}

func (n *node) behindNAT() bool { return n.kind == hidden || n.kind == unlisted }

func (s *sim) faulty() bool { return s.rough && s.now.Before(s.settled) }

// send carries a packet. In a rough seed it may overtake others.
func (n *node) send(to netip.AddrPort, arrive func(*node)) {
	far := n.nodes[hostOf(to)]
	if n.cut || far.kind == absent || to != far.address() || n.faulty() && n.chance(n.loss) {
		return
	}
	delay := n.oneWay - n.oneWay*time.Duration((n.index+far.index)%10)/100
	if n.rough {
		delay -= n.upTo(n.oneWay / 10)
	}
	n.after(delay, func() {
		if far.views != nil && !far.cut {
			arrive(far)
		}
	})
}

func (n *node) sendKnock(k Knock, to netip.AddrPort) {
	k, ok := ParseKnock(k.Bytes())
	n.require(ok, "%d sends a malformed knock", n.index)
	send := func() { n.send(to, func(far *node) { far.hearKnock(k, n.address()) }) }
	if n.faulty() && n.chance(n.loss) { // a late copy
		n.after(n.upTo(2*consentTime), send)
	}
	send()
}

// forge sends a victim knocks in a member's name for good, without seeing any.
func (s *sim) forge(victim, as *node, every time.Duration) {
	as.forged = true
	s.after(s.upTo(2*every), func() {
		if victim.views != nil {
			k := Knock{kind: pick(s, ask, invite, consent, welcome), token: s.random.Uint64()}
			victim.hearKnock(k, addressOf(as.index, listedPort))
		}
		s.forge(victim, as, every)
	})
}

// A handshake is some round trips that make a connection, and one more for the
// hellos. It then stands for the link.
type handshake struct {
	dialler, listener *view
	attempt           *Attempt
	round             int
	finished          time.Time
	ended             bool // the dial, that is
}

func (v *view) dial(a *Attempt) *handshake {
	h := &handshake{dialler: v, attempt: a}
	h.send(firstResend)
	v.after(longestDial, h.end)
	return h
}

// end reports the end of the dial, after the event that may have caused it.
func (h *handshake) end() {
	if v := h.dialler; !h.ended {
		h.ended = true
		v.after(0, func() {
			if !v.gone {
				v.do(v.peer.Ended(v.now, h.attempt), netip.AddrPort{})
			}
		})
	}
}

func (h *handshake) awaits(round int) bool {
	v := h.dialler
	return h.round == round && !v.gone && (!h.ended || v.greeting == h)
}

// send makes the next round trip, and backs off for as long as that fails.
func (h *handshake) send(resend time.Duration) {
	v, round, sent := h.dialler, h.round, h.dialler.now
	v.after(resend, func() {
		if h.awaits(round) {
			h.send(2 * resend)
		}
	})
	v.send(h.attempt.Target, func(far *node) {
		if !h.arrive(far, round) {
			return
		}
		far.send(v.address(), func(*node) {
			if h.awaits(round) {
				h.answered(v.now.Sub(sent))
			}
		})
	})
}

// arrive reports whether the listener answers.
func (h *handshake) arrive(far *node, round int) bool {
	v := h.dialler
	first := h.listener == nil
	if first {
		h.listener = far.views[v.index]
	}
	w := h.listener
	_, pending := w.accepted[h]
	switch {
	case w.gone || v.kind == vain || far.kind == vain:
		return false
	case round < v.rounds && (first || pending) && w.isAt(v.address()):
		w.accepted[h] = v.now
	case round == v.rounds && w.link != h:
		delete(w.accepted, h)
		w.adopt(h)
	}
	return true
}

func (h *handshake) answered(rtt time.Duration) {
	v := h.dialler
	h.round++
	if h.round > v.rounds {
		v.greeting = nil
		v.adopt(h)
		return
	}
	v.peer.Heard(v.now, h.attempt, rtt)
	if h.round == v.rounds {
		h.finish()
	}
	if h.awaits(h.round) {
		h.send(max(firstResend, 3*rtt))
	}
}

func (h *handshake) finish() {
	v := h.dialler
	v.do(v.peer.Succeeded(v.now), netip.AddrPort{})
	if s := v.situation(); s.Connected || s.Greeting {
		delete(h.listener.accepted, h)
		return
	}
	v.greeting, h.finished = h, v.now
	v.after(helloTimeout, func() {
		if v.greeting == h {
			v.greeting = nil
		}
	})
	v.step()
}

func (v *view) adopt(h *handshake) {
	v.link, v.met = h, true
	v.peer.Linked(2 * v.oneWay)
	v.step()
	v.checkLinked(h)
	v.watch(h)
}

// watch ends a link in an outage, or if the peer has none.
func (v *view) watch(h *handshake) {
	v.after(longestSilence/10+v.upTo(longestSilence*9/10), func() {
		w := h.dialler
		if w == v {
			w = h.listener
		}
		switch {
		case v.link != h || v.gone:
		case v.cut || w.cut || w.gone || w.link == nil && w.greeting != h:
			v.link, v.dialled, v.knocked, v.agreed = nil, nil, time.Time{}, false
			v.step()
		default:
			v.watch(h)
		}
	})
}
