package transport

import (
	"errors"
	"time"

	"github.com/slotcast/slotcast/broadcast"
)

// A Status is what is known of a peer.
type Status struct {
	// Connected says that there is a link that works, and Silent that there is
	// one in trouble.
	Connected, Silent bool
	RTT               time.Duration
	// Err says what is wrong, or why the last connection failed or ended. Of a
	// connected peer it reports twins.
	Err error
}

// Status returns the status of a peer.
func (t *Transport) Status(key broadcast.Key) (s Status) {
	p := t.peer(key)
	if p == nil {
		return s
	}
	if err := p.err.Load(); err != nil {
		s.Err = *err
	}
	link := p.link.Load()
	switch {
	case link == nil || !open(link.Conn) && !link.doubted.Load():
		if awaited := p.whyAwaited(); awaited != nil {
			s.Err = errors.Join(awaited, s.Err)
		}
		return s
	case link.doubted.Load():
		return Status{Err: link.doubt}
	}
	if trouble := link.trouble(); trouble != nil {
		return Status{Silent: true, RTT: link.rtt(), Err: errors.Join(trouble, s.Err)}
	}
	return Status{Connected: true, RTT: link.rtt(), Err: p.recentTwin(link.rtt())}
}
