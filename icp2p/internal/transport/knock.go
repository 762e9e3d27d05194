package transport

import (
	"context"
	"encoding/binary"
	"net"
	"net/netip"

	"github.com/quic-go/quic-go"

	"github.com/slotcast/slotcast/icp2p/internal/address"
)

// A knock is a small datagram beside QUIC, by which two members that are not
// connected find out that both are there, and agree on which of them dials. It
// is only a hint: nothing authenticates it, and a member may ignore it.
type knock struct {
	kind knockKind
	// token is the sender's for this peer, and echo the receiver's, if the
	// sender has seen it. Who cannot read the path cannot forge an echo.
	token, echo uint64
}

// A knockKind is a knock's first byte. No QUIC packet has both top bits clear.
type knockKind byte

const (
	// ask says that the sender would like to dial.
	ask knockKind = 0x31 + iota
	// invite is an ask from a node that could take a dial from all that it lacks.
	invite
	// consent answers either, and says that the sender will wait.
	consent
	// welcome is the consent of a peer that takes the node for connected.
	welcome
)

func (k knockKind) answers() bool { return k >= consent }

// knockBytes is the same for all kinds, so that an answer amplifies nothing.
const knockBytes = 1 + 8 + 8

func (k knock) send(socket *quic.Transport, to net.Addr) error {
	datagram := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64([]byte{byte(k.kind)}, k.token), k.echo)
	_, err := socket.WriteTo(datagram, to)
	return err
}

// parseKnock ignores further bytes, which a later release may add.
func parseKnock(datagram []byte) (k knock, ok bool) {
	if len(datagram) < knockBytes {
		return k, false
	}
	k = knock{kind: knockKind(datagram[0]), token: binary.BigEndian.Uint64(datagram[1:]), echo: binary.BigEndian.Uint64(datagram[9:])}
	return k, k.kind >= ask && k.kind <= welcome
}

// An arrival is a knock, and the way to answer it.
type arrival struct {
	knock
	from   netip.AddrPort
	socket *quic.Transport
}

func (a arrival) answer(kind knockKind, token uint64) {
	_ = knock{kind: kind, token: token, echo: a.token}.send(a.socket, net.UDPAddrFromAddrPort(a.from)) // it will knock again
}

// hearKnocks passes the knocks at a socket to their peers, until it closes.
func (t *Transport) hearKnocks(socket *quic.Transport) {
	for datagram := make([]byte, knockBytes); ; {
		n, from, err := socket.ReadNonQUICPacket(context.Background(), datagram)
		if err != nil {
			return
		}
		k, ok := parseKnock(datagram[:n])
		if !ok {
			continue
		}
		a := arrival{k, address.Of(from), socket}
		if p := t.knocker(a); p != nil {
			select {
			case p.knocks <- a:
			default:
			}
		} else if !k.kind.answers() && t.strangerKnocks.Allow() { // perhaps a member behind a NAT
			a.answer(consent, 0)
		}
	}
}

// knocker returns the peer that a knock seems to be from, or nil.
func (t *Transport) knocker(a arrival) *peer {
	<-t.groupKnown
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, p := range t.peers {
		if a.kind.answers() && a.echo == p.token || !a.kind.answers() && p.isAt(a.from) {
			return p
		}
	}
	return nil
}
