package icp2p_test

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
	"unicode"

	"github.com/slotcast/slotcast/icp2p"
)

var malformedAddresses = []string{
	":7000", "10.0.0.7", "10.0.0.7:", "10.0.0.7:0", "10.0.0.7:70000", "10.0.0.7:7000 ", "10.0.0.7:+7000", "10.0.0.7:domain",
	"/ip4/10.0.0.7/udp/7000", "udp://10.0.0.7:7000", "fd09::2:7000", "[fd09::2:7000", "10.0.0.7:7000,10.0.0.8:7000",
	"224.0.0.1:7000", "[ff02::1%lo]:7000", "[::ffff:239.0.0.1]:7000", "255.255.255.255:7000",
	"10.0.0.256:7000", "010.0.0.7:7000", "0:7000", "0x7f000001:7000",
	"no such name:7000", "a..test:7000", "-a.test:7000", ".:7000", "user@a.test:7000", "bücher.test:7000",
	"a.test\n:7000", "a\x00b:7000", "\x1b[2J\xff", "[fe80::1%\nlevel=ERROR]:7000", "%s%n:7000",
	strings.Repeat("a", 64) + ".test:7000", strings.Repeat("a.", 1<<16) + "test:7000",
	"10.0.0.7:" + strings.Repeat("0", 1<<16) + "7", "[fe80::1%" + strings.Repeat("\x00", 1<<16) + "]:7000",
}

// relisted returns the group with another address for some members.
func (g *group) relisted(address string, members ...int) []icp2p.Member {
	list := slices.Clone(g.members)
	for _, i := range members {
		list[i].Addr = address
	}
	return list
}

// A watchedConn counts its writes.
type watchedConn struct {
	net.PacketConn
	writes *atomic.Int32
}

func (c watchedConn) WriteTo(p []byte, _ net.Addr) (int, error) {
	c.writes.Add(1)
	return len(p), nil
}

func TestMalformedAddressIsNamedAndNeverUsed(t *testing.T) {
	size := 1 + len(malformedAddresses)
	simulate(t, size, func(t *testing.T, g *group) {
		for i, address := range malformedAddresses {
			g.members[1+i].Addr = address
		}
		var writes atomic.Int32
		n := g.startLogged(0, func(config *icp2p.Config) { config.Conn = watchedConn{config.Conn, &writes} })
		ctx := within(t, time.Second)
		waitErr := n.WaitForPeers(ctx)
		check(t, ctx.Err())
		synctest.Wait()
		for i, p := range n.Peers() {
			cause := fmt.Sprint(p.Err)
			if !strings.HasPrefix(cause, "malformed address") || len(cause) > 500 || strings.ContainsFunc(cause, unicode.IsControl) {
				t.Errorf("the cause for %.40q is %.600q", malformedAddresses[i], cause)
			}
			wantError(t, waitErr, fmt.Sprintf("peer %v: %s", p.Key, cause))
			if !n.warned(fmt.Sprintf("peer=%v cause=%q", p.Key, cause)) {
				t.Errorf("the log lacks %q", cause)
			}
		}
		time.Sleep(10 * time.Second)
		for few := range slices.Chunk(g.members[1:], 8) { // which are dialled without a knock
			check(t, n.SetMembers(few))
			time.Sleep(5 * time.Second)
		}
		if strings.Contains(n.String(), "dialling") || writes.Load() > 0 {
			t.Errorf("it sent %d packets, and the log is\n%s", writes.Load(), n.logbook)
		}
	})
}

func TestGroupChangesDespiteAMalformedAddress(t *testing.T) {
	simulate(t, 4, func(t *testing.T, g *group) {
		all := g.relisted("10.0.0.7", 3)
		g.members = all[:2]
		stayer, leaver := g.start(0), g.start(1)
		check(t, stayer.WaitForPeers(within(t, time.Second)))
		g.members = slices.Delete(all, 1, 2)
		check(t, stayer.SetMembers(g.members))
		joiner := g.start(2)
		joiner.expect(2*time.Second, stayer.sendMany("m", 1, 10, true)...)
		leaver.expectNothing()
	})
}

func TestMemberWithAMalformedAddressCanDialIn(t *testing.T) {
	for _, size := range []int{2, 11} { // at once, and after a knock
		simulate(t, size, func(t *testing.T, g *group) {
			g.members = g.relisted("10.0.0.7", 1)
			a := g.start(0)
			for range 2 {
				b := g.start(1)
				a.expect(3*time.Second, b.sendMany(time.Now().String(), 1, 10, true)...)
				if p := a.Peers()[0]; !p.Connected || p.Err != nil {
					t.Errorf("the peer is %+v", p)
				}
				b.crash()
				time.Sleep(time.Minute)
				wantError(t, a.Peers()[0].Err, "malformed address")
			}
		})
	}
}

func TestGoodAddressMendsAMalformedOne(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		good := g.members
		g.members = g.relisted("", 0, 1)
		a := g.start(0)
		g.start(1)
		time.Sleep(time.Minute)
		check(t, a.SetMembers(good))
		check(t, a.WaitForPeers(within(t, 2*time.Second)))
	})
}

// The others list themselves at the addresses of members 0 and 1, and are not there.
func TestCopiedAddressCostsOnlyItsCopier(t *testing.T) {
	long(t)
	for _, copiers := range []int{2, 10} { // dials, and knocks
		simulate(t, 2+copiers, func(t *testing.T, g *group) {
			for i := range copiers {
				g.members[2+i].Addr = g.members[i%2].Addr
			}
			a := g.start(0)
			for round := range 3 {
				b := g.start(1)
				a.expect(10*time.Second, b.sendMany(fmt.Sprint("m", round), 1, 10, true)...)
				time.Sleep(5 * time.Second)
				if p := a.Peers(); !p[0].Connected || p[0].Err != nil || p[1].Connected || p[2].Connected {
					t.Errorf("the peers are %+v", p)
				}
				b.crash()
			}
		})
	}
}

// Released nodes take 0.0.0.0 for this host, and groups on one host are listed so.
func TestGroupListedAtTheWildcardAddressConnects(t *testing.T) {
	var conns []net.PacketConn
	var members []icp2p.Member
	for i := range 2 {
		conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		check(t, err)
		defer conn.Close()
		address := fmt.Sprint("0.0.0.0:", conn.LocalAddr().(*net.UDPAddr).Port)
		conns, members = append(conns, conn), append(members, icp2p.Member{Key: memberOf(i).Key, Addr: address})
	}
	var last *icp2p.Node
	for i, conn := range conns {
		n, err := icp2p.Start(icp2p.Config{Key: keyOf(i), Conn: conn, Members: members, Clients: []icp2p.ClientConfig{{Name: "test"}}})
		check(t, err)
		defer n.Close()
		last = n
	}
	check(t, last.WaitForPeers(within(t, time.Minute)))
}
