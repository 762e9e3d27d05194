package icp2p_test

import (
	"net"
	"sync"
	"syscall"
	"time"

	"github.com/quic-go/quic-go/testutils/simnet"
)

// oneWay is the latency of a simulated link.
const oneWay = 50 * time.Millisecond

// A network carries packets between simulated hosts, in the virtual time of a
// synctest bubble. Host i has the address 192.0.2.i, which no packet leaves. From
// 256 on they share those addresses, on other ports.
type network struct {
	mu    sync.Mutex
	hosts map[int]simnet.PacketReceiver
	paths map[[2]int]*path
	// uplinks has the hosts whose paths share a limit.
	uplinks map[int]*uplink
	// discovery lets the sockets made from now on probe for a path's MTU.
	// Without it, no packet is larger than 1,200 bytes.
	discovery bool
}

// An uplink is a limit before all paths of a host, with a queue of 100 ms.
type uplink struct {
	bytesPerSecond int
	busyUntil      time.Time
	dropped        int // packets
}

// pass returns when a packet has left, unless the queue is full.
func (u *uplink) pass(size int, now time.Time) (time.Time, bool) {
	const headerBytes = 42
	switch {
	case u == nil:
		return now, true
	case u.busyUntil.Sub(now) > 100*time.Millisecond:
		u.dropped++
		return now, false
	case u.busyUntil.Before(now):
		u.busyUntil = now
	}
	u.busyUntil = u.busyUntil.Add(time.Duration(size+headerBytes) * time.Second / time.Duration(u.bytesPerSecond))
	return u.busyUntil, true
}

func (n *network) setUplink(host, bytesPerSecond int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.uplinks[host] = &uplink{bytesPerSecond: bytesPerSecond}
}

// A path is one direction between two hosts.
type path struct {
	latency        time.Duration
	bytesPerSecond int           // 0 for no limit
	queue          time.Duration // a packet that would wait longer is dropped
	mtu            int           // a larger UDP payload is dropped, without ICMP
	loss           func() bool   // whether to drop the next packet; nil for never
	cut            bool
	up, down       time.Duration   // if down is set, the path blinks
	offered        int             // bytes, with those that were dropped
	carried        int             // bytes
	largest        int             // of the packets carried
	handshakes     map[string]bool // the sender's connection IDs in Initial packets

	busyUntil time.Time
	inFlight  []flight
}

func newNetwork() *network {
	return &network{hosts: map[int]simnet.PacketReceiver{}, paths: map[[2]int]*path{}, uplinks: map[int]*uplink{}}
}

func addressOf(host int) *net.UDPAddr {
	return &net.UDPAddr{IP: net.IPv4(192, 0, 2, byte(host)), Port: 4000 + host/256}
}

func hostOf(addr net.Addr) int {
	udp := addr.(*net.UDPAddr)
	return int(udp.IP.To4()[3]) + (udp.Port-4000)*256
}

// listen returns a socket for a host, which replaces its earlier one.
func (n *network) listen(host int) net.PacketConn {
	conn := simnet.NewBlockingSimConn(addressOf(host), n)
	if n.discovery {
		return unfragmented{conn}
	}
	return conn
}

// An unfragmented socket lets quic-go believe that it has set the "don't
// fragment" option, without which it does not probe.
type unfragmented struct{ net.PacketConn }

func (unfragmented) SyscallConn() (syscall.RawConn, error) { return noDescriptor{}, nil }

type noDescriptor struct{ syscall.RawConn }

func (noDescriptor) Control(func(uintptr)) error { return nil }

func (n *network) AddNode(addr net.Addr, receiver simnet.PacketReceiver) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.hosts[hostOf(addr)] = receiver
}

func (n *network) path(from, to int) *path {
	key := [2]int{from, to}
	if n.paths[key] == nil {
		n.paths[key] = &path{latency: oneWay, queue: 200 * time.Millisecond, mtu: 1452, handshakes: map[string]bool{}}
	}
	return n.paths[key]
}

// between changes both directions between two hosts.
func (n *network) between(a, b int, change func(*path)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	change(n.path(a, b))
	change(n.path(b, a))
}

// towards changes one direction.
func (n *network) towards(from, to int, change func(*path)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	change(n.path(from, to))
}

func (n *network) setCut(a, b int, cut bool) { n.between(a, b, func(p *path) { p.cut = cut }) }

func (n *network) carried(from, to int) int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.path(from, to).carried
}

func (n *network) offered(from, to int) int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.path(from, to).offered
}

func (p *path) drops(size int, now time.Time) bool {
	dark := p.down > 0 && time.Duration(now.UnixNano())%(p.up+p.down) >= p.up
	return p.cut || dark || size > p.mtu || p.busyUntil.Sub(now) > p.queue || p.loss != nil && p.loss()
}

func (n *network) SendPacket(packet simnet.Packet) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	p := n.path(hostOf(packet.From), hostOf(packet.To))
	now, left := n.uplinks[hostOf(packet.From)].pass(len(packet.Data), time.Now())
	p.offered += len(packet.Data)
	if !left || p.drops(len(packet.Data), now) {
		return nil
	}
	if p.busyUntil.Before(now) {
		p.busyUntil = now
	}
	if p.bytesPerSecond > 0 {
		p.busyUntil = p.busyUntil.Add(time.Duration(len(packet.Data)) * time.Second / time.Duration(p.bytesPerSecond))
	}
	p.carried += len(packet.Data)
	p.largest = max(p.largest, len(packet.Data))
	if id, ok := handshakeOf(packet.Data); ok {
		p.handshakes[id] = true
	}
	p.inFlight = append(p.inFlight, flight{packet, p.busyUntil.Add(p.latency)})
	if len(p.inFlight) == 1 {
		go n.carry(p)
	}
	return nil
}

// handshakeOf returns the sender's connection ID, if the packet is an Initial.
func handshakeOf(packet []byte) (id string, ok bool) {
	if packet[0]&0xf0 != 0xc0 {
		return "", false
	}
	source := packet[6+packet[5]:] // flags, version, then two sized IDs
	return string(source[1 : 1+source[0]]), true
}

type flight struct {
	simnet.Packet
	arrival time.Time
}

// carry delivers a path's packets in order, until there are none.
func (n *network) carry(p *path) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for len(p.inFlight) > 0 {
		next := p.inFlight[0]
		n.mu.Unlock()
		time.Sleep(time.Until(next.arrival))
		n.mu.Lock()
		if receiver := n.hosts[hostOf(next.To)]; receiver != nil {
			n.mu.Unlock()
			receiver.RecvPacket(next.Packet)
			n.mu.Lock()
		}
		p.inFlight[0] = flight{}
		p.inFlight = p.inFlight[1:]
	}
}
