package tc

import (
	"fmt"
	"net"
	"net/netip"
	"sync"
)

// A Loopback is a network within this process. It waits on nothing but channels
// and timers, so it runs in the virtual time of a [testing/synctest] bubble.
//
// By itself it carries every datagram at once and loses none. Its sockets are
// [Conn]s, so their links are shaped by the very code that shapes real ones.
type Loopback struct {
	// options is a real socket that carries nothing. quic-go sets its options,
	// and so turns on GSO and MTU discovery wherever it would in real time.
	options *net.UDPConn

	mu      sync.RWMutex
	sockets map[netip.AddrPort]*memorySocket
}

// NewLoopback returns a network without sockets.
func NewLoopback() (*Loopback, error) {
	options, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return nil, err
	}
	return &Loopback{options: options, sockets: map[netip.AddrPort]*memorySocket{}}, nil
}

// Close releases the network. Close its sockets first.
func (l *Loopback) Close() error { return l.options.Close() }

// Listen returns a socket at addr, which is free again once that is closed.
//
// While freeze(true) holds, the socket is like that of a stopped process:
// nothing leaves it, and arrivals wait unread for as long as there is room.
func (l *Loopback) Listen(addr netip.AddrPort) (conn *Conn, freeze func(bool), err error) {
	addr = canonical(addr)
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.sockets[addr] != nil {
		return nil, nil, fmt.Errorf("%v is in use", addr)
	}
	s := newMemorySocket(l, addr)
	l.sockets[addr] = s
	return newConn(s), s.freeze, nil
}

func (l *Loopback) socket(addr netip.AddrPort) *memorySocket {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.sockets[addr]
}

func (l *Loopback) unbind(addr netip.AddrPort) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.sockets, addr)
}
