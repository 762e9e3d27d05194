package transport

import (
	"fmt"
	"time"

	"github.com/slotcast/slotcast/broadcast"
)

// Watch looks for links in trouble. Call it several times a second, from one
// goroutine.
func (t *Transport) Watch(now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, p := range t.peers {
		if link := p.link.Load(); link != nil {
			p.watch(link, now)
		}
	}
}

func (p *peer) watch(link *Link, now time.Time) {
	rtt := link.rtt()
	lasted, trouble := pulseOf(link.Conn).check(now, rtt)
	if lasted >= min(max(minTrouble, troubleRoundTrips*rtt), maxTrouble) {
		link.hopeless.Store(true)
		p.nudge()
	}
	if troubled := trouble != nil; troubled != link.troubled {
		link.troubled = troubled
		p.nudge()
	}
}

// review acts on what Watch has found.
func (p *peer) review() {
	link := p.link.Load()
	if link == nil {
		return
	}
	switch trouble := link.Trouble(); {
	case trouble != nil && link.hopeless.Swap(false):
		link.Refuse(fmt.Errorf("giving up the connection: %w", trouble))
	case trouble != nil:
		p.troubles.Do(func() { p.log.Warn("connection in trouble", "cause", trouble) })
	case p.transport.config.Recovered != nil:
		p.transport.config.Recovered()
	}
}

// Trouble returns why the link carries nothing at present, or nil if it works.
func (l *Link) Trouble() error { return pulseOf(l.Conn).err() }

// Err returns why the last connection to a peer failed or ended, or nil if
// there is one now or none has failed yet.
func (t *Transport) Err(key broadcast.Key) error {
	if p := t.peer(key); p != nil {
		if err := p.err.Load(); err != nil {
			return *err
		}
	}
	return nil
}
