package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"syscall"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/qlog"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/address"
	"github.com/slotcast/slotcast/icp2p/internal/transport/dial"
)

var errNoAnswer = errors.New("no answer: the node is down or elsewhere, or the path does not carry UDP packets of 1,200 bytes both ways")

// An attempt carries out a dial.Attempt.
type attempt struct {
	*dial.Attempt
	dialer *dialer
	book   *address.Book
	cancel context.CancelFunc
	roundTripTimer
}

type attemptKey struct{}

func (d *dialer) start(planned *dial.Attempt) *attempt {
	a := &attempt{Attempt: planned, dialer: d, book: d.book.Load()}
	ctx, cancel := context.WithCancel(context.WithValue(d.ctx, attemptKey{}, a))
	a.cancel = cancel
	d.tasks.Go(func() {
		defer cancel()
		if conn, err := d.connect(ctx, a.Target); err == nil {
			a.book.Failed(a.Target, nil)
			d.offer(d.dialled, conn)
		} else if ctx.Err() == nil {
			a.failed(err)
		}
		d.ask(nil, func(now time.Time) []dial.Action { return d.policy.Ended(now, planned) })
	})
	return a
}

func (a *attempt) packetReceived(kind qlog.PacketType, frames []qlog.Frame) {
	rtt := a.roundTrip(kind, frames)
	a.dialer.tell(func(now time.Time) { a.dialer.policy.Heard(now, a.Attempt, rtt) })
}

func (p *peer) connect(ctx context.Context, target netip.AddrPort) (*quic.Conn, error) {
	t := p.transport
	socket, err := t.sockets.towards(target.Addr())
	if err != nil {
		return nil, err
	}
	config := t.configOf(p)
	config.HandshakeIdleTimeout = longestDial
	conn, err := socket.Dial(ctx, net.UDPAddrFromAddrPort(target), p.diallingTLS(ctx), config)
	if from := socket.Conn.LocalAddr(); err != nil && !address.Reaches(from, target.Addr()) {
		err = fmt.Errorf("the socket that this node was given, at %v, cannot reach it: %w", from, err)
	}
	return conn, err
}

func (a *attempt) failed(err error) {
	a.dialer.backOffIfRefused(err)
	a.book.Failed(a.Target, explainDial(err))
	a.dialer.reportBook(a.book)
}

func explainDial(err error) error {
	if _, unanswered := errors.AsType[*quic.IdleTimeoutError](err); unanswered {
		return errNoAnswer
	}
	if strings.Contains(err.Error(), syscall.EMSGSIZE.Error()) { // quic-go keeps only the text
		return fmt.Errorf("the interface's MTU is too small for QUIC's UDP packets of 1,200 bytes: %w", err)
	}
	return err
}

// reportBook records what a book knows of why there is no connection.
func (p *peer) reportBook(book *address.Book) {
	if err := book.Err(); err != nil && book == p.book.Load() {
		p.failed(err)
	}
}

func (p *peer) admit(key broadcast.Key) error {
	if key == p.key {
		return nil
	}
	p.reject(WrongKey)
	if key == p.transport.key {
		return errors.New("the address leads to this node itself, or to another with its key")
	}
	return wrongKey{key}
}

type wrongKey struct{ key broadcast.Key }

func (w wrongKey) Error() string { return fmt.Sprintf("the node there has the key %v", w.key) }
