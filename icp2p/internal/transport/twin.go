package transport

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/quic-go/quic-go"
)

// Twins are nodes that run with one key. A peer keeps to the one that it is
// connected to for as long as that answers, and tells both. Only a useless link
// gives way to a twin's.

// A stream that is reset before its first byte means nothing to the clients,
// but has to be acknowledged. Its code is one of these.
const (
	resetToPing quic.StreamErrorCode = 0x7400 + iota
	resetForTwin
)

var (
	errOwnTwin = errors.New("this node's key runs twice: the peer is connected to this node, and turns away another with the same key")
	errSpare   = errors.New("this node's key runs twice: the peer keeps to another node with the same key")
)

type sighting struct {
	err error
	at  time.Time
}

func (l *Link) signal(code quic.StreamErrorCode) {
	if stream, err := l.Conn.OpenUniStream(); err == nil { // else the link is busy anyway
		stream.CancelWrite(code)
	}
}

// contest deals with a link that may be from a twin of the connected node, and
// reports whether it has. It may as well be from that node after a restart. It
// certainly is if the address is the same, unless the incarnation is an old one.
func (p *peer) contest(link *Link) bool {
	old := p.link.Load()
	if old == nil || !old.Answers() || old.Hello.Incarnation == link.Hello.Incarnation || !open(link.Conn) {
		return false
	}
	twin := link.outlived || slices.Contains(p.rivals, link.Hello.Incarnation)
	switch {
	case twin && link.useful && !old.useful:
		link.ousts = true
		return false
	case twin:
		p.turnAway(link, old)
		return true
	case link.contested || link.from() == old.from():
		return false
	}
	link.contested = true
	p.tasks.Go(func() {
		link.outlived = old.stillAnswers(link.Conn)
		select {
		case p.greeted <- link:
		case <-p.ctx.Done():
			hangUp(link.Conn, codeShutdown, "going away")
		}
	})
	return true
}

// turnAway closes the link of one twin, and tells both. This node's hello must
// have been sent on the other.
func (p *peer) turnAway(spare, kept *Link) {
	why := "came first"
	if kept.useful && !spare.useful {
		why = "is preferred, since this node shares no client with the peer"
	}
	p.rememberRival(spare)
	p.reject(DuplicateKey)
	p.sawTwin(fmt.Errorf("the peer's key runs twice: keeping to the node at %v, and turning away one with the same key at %v", kept.from(), spare.from()))
	hangUp(spare.Conn, codeTwin, fmt.Sprintf("this key runs twice: the node at %v has the same key and %s", kept.from(), why))
	kept.signal(resetForTwin)
}

// stillAnswers pings the peer and waits for a round trip, unless rival closes.
func (l *Link) stillAnswers(rival *quic.Conn) bool {
	monitor, stats := traceOf(l.Conn).health, l.Conn.ConnectionStats()
	before, _ := monitor.Numbers()
	l.signal(resetToPing)
	select {
	case <-time.After(min(stats.SmoothedRTT+max(4*stats.MeanDeviation, pingSlack), maxPingWait)):
	case <-l.Conn.Context().Done():
	case <-rival.Context().Done():
	}
	_, acked := monitor.Numbers()
	return acked > before
}

// rememberRival notes an incarnation that has lost its place to another.
func (p *peer) rememberRival(link *Link) {
	if id := link.Hello.Incarnation; !slices.Contains(p.rivals, id) {
		p.rivals = append(p.rivals[max(0, len(p.rivals)+1-maxRivals):], id)
	}
}

func (p *peer) sawTwin(err error) {
	p.twin.Store(&sighting{err, time.Now()})
	p.twinned.raise(err)
}

// recentTwin returns what is known of a twin that still dials, or nil.
func (p *peer) recentTwin(rtt time.Duration) error {
	if twin := p.twin.Load(); twin != nil && time.Since(twin.at) < twinMemory+4*rtt {
		return twin.err
	}
	return nil
}

// turnedAwayAsTwin reports whether err says that the peer keeps to a twin.
func turnedAwayAsTwin(err error) bool {
	closed, ok := errors.AsType[*quic.ApplicationError](err)
	return ok && closed.Remote && closed.ErrorCode == codeTwin
}
