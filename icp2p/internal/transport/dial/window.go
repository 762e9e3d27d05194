package dial

import (
	"math"
	"slices"
	"time"
)

// A window bounds the dials that a node has under way. It widens while they end
// quickly, and narrows while they do not, as on a busy host or a thin link.
// It moves by one either way, so that a slow minority of peers cannot close it.
type window struct {
	least, size, most int
	taken             int     // places
	line              []*Peer // those that wait for one
}

// admitted returns the peers in line for which there are places.
func (w *window) admitted() []*Peer { return w.line[:min(w.size-w.taken, len(w.line))] }

func (w *window) wake() {
	for _, p := range w.admitted() {
		if !p.woken {
			p.woken = true
			p.do(Wake{p.key})
		}
	}
}

// waitFor has the peer wait for a place in w, or for none if w is nil.
//
// For an agreed dial it goes to the back of the line at each step, which the
// jitter of its knocks makes a shuffle. Consents arrive in much the same order at
// every node of a group that starts, and all would dial the same peers at once.
func (p *Peer) waitFor(w *window) {
	if w == p.waitsFor && (w != &p.crowd.agreed || p.admitted()) {
		return
	}
	if old := p.waitsFor; old != nil {
		old.line = slices.DeleteFunc(old.line, func(other *Peer) bool { return other == p })
	}
	if w != nil {
		w.line = append(w.line, p)
	}
	p.waitsFor = w
}

// admitted reports whether there is a place for the peer in the window that it waits for.
func (p *Peer) admitted() bool { return p.waitsFor != nil && slices.Contains(p.waitsFor.admitted(), p) }

// takePlace gives a dial the place to which its peer was admitted.
func (a *Attempt) takePlace(w *window) {
	a.place = w
	w.taken++
}

func (p *Peer) releasePlace(a *Attempt) {
	w := a.place
	if w == nil {
		return
	}
	a.place = nil
	w.taken--
	if p.since(a.began) < quickHandshake {
		w.size = min(w.size+1, w.most)
	} else {
		w.size = max(w.size-1, w.least)
	}
}

// expirePlaces takes their places from the dials that have had them for stuckDial.
func (p *Peer) expirePlaces() {
	for _, a := range p.attempts {
		if a.place == nil || p.since(a.began) < stuckDial {
			continue
		}
		p.releasePlace(a)
		if a.blind && a.heard.IsZero() {
			p.end(a) // The sweep that follows cancels it.
		}
	}
}

func (p *Peer) untilPlaceExpires() time.Duration {
	for _, a := range p.attempts {
		if a.place != nil {
			return stuckDial - p.since(a.began)
		}
	}
	return math.MaxInt64
}
