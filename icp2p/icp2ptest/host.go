package icp2ptest

import (
	"crypto/ed25519"
	"net/netip"
	"sync"
	"time"

	"github.com/slotcast/slotcast/tc"
)

// A host is what outlives a member's processes. Its conn stays open while the
// member is down, because closing that would drop the packets under way.
type host struct {
	key  ed25519.PrivateKey
	addr netip.AddrPort
	conn *tc.Conn
	sent meter

	hidden  bool  // it is listed without its address
	feeders []int // none unless it is a follower

	process    *process // nil while the member is down
	discarding sync.WaitGroup

	// links and cut are indexed by the peer.
	links                  []Link
	cut                    []bool
	uplinkBytesPerSecond   int64
	downlinkBytesPerSecond int64
	queue                  time.Duration
	// shapes counts the changes, so that each draws its losses afresh.
	shapes uint64
}

func newHost(network *tc.Loopback, addr netip.AddrPort, key ed25519.PrivateKey, members int) (*host, error) {
	conn, _, err := network.Listen(addr)
	if err != nil {
		return nil, err
	}
	h := &host{key: key, addr: addr, conn: conn, links: make([]Link, members), cut: make([]bool, members)}
	h.discard()
	return h, nil
}

// discard drops what arrives, until open or close.
func (h *host) discard() {
	_ = h.conn.SetReadDeadline(time.Time{}) // A Loopback's deadlines cannot fail.
	h.discarding.Go(func() {
		for {
			if _, _, err := h.conn.ReadFrom(nil); err != nil {
				return
			}
		}
	})
}

func (h *host) stopDiscarding() {
	_ = h.conn.SetReadDeadline(time.Now())
	h.discarding.Wait()
	_ = h.conn.SetReadDeadline(time.Time{})
}

// open returns a socket for a new process.
func (h *host) open() *socket {
	h.stopDiscarding()
	return &socket{Conn: h.conn, sent: &h.sent}
}

func (h *host) close() error {
	defer h.discarding.Wait()
	return h.conn.Close()
}

// A meter counts bytes by their destination.
type meter struct {
	mu    sync.Mutex
	bytes map[netip.AddrPort]int64
}

func (m *meter) add(to netip.AddrPort, bytes int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.bytes == nil {
		m.bytes = map[netip.AddrPort]int64{}
	}
	m.bytes[netip.AddrPortFrom(to.Addr().Unmap(), to.Port())] += int64(bytes)
}

func (m *meter) to(addr netip.AddrPort) int64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.bytes[addr]
}
