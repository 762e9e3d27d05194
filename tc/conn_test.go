package tc

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"golang.org/x/net/ipv4"
)

// What quic-go looks for before it uses GSO, batched reads and large buffers.
var _ interface {
	quic.OOBCapablePacketConn
	ReadBatch([]ipv4.Message, int) (int, error)
	SetWriteBuffer(int) error
} = (*Conn)(nil)

var loopback = netip.MustParseAddr("127.0.0.1")

func listenOn(ip netip.Addr) (*Conn, error) {
	udp, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, 0)))
	if err != nil {
		return nil, err
	}
	return NewConn(udp), nil
}

func listen(t testing.TB) *Conn {
	t.Helper()
	c, err := listenOn(loopback)
	must(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func addrOf(c *Conn) netip.AddrPort { return c.LocalAddr().(*net.UDPAddr).AddrPort() }

func toward(c *Conn, path Path) Shape { return Shape{Paths: map[netip.AddrPort]Path{addrOf(c): path}} }

func say(t testing.TB, from, to *Conn, text string) {
	t.Helper()
	_, err := from.WriteTo([]byte(text), to.LocalAddr())
	must(t, err)
}

func hear(t testing.TB, c *Conn, want string) {
	t.Helper()
	must(t, c.SetReadDeadline(time.Now().Add(time.Minute)))
	buffer := make([]byte, 2000)
	n, _, err := c.ReadFrom(buffer)
	if err != nil || string(buffer[:n]) != want {
		t.Fatalf("read %.40q, %v, want %.40q", buffer[:n], err, want)
	}
}

func roundTrip(t testing.TB, a, b *Conn) time.Duration {
	t.Helper()
	asker, answerer := NewProber(a), NewProber(b)
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	rtt, err := asker.RoundTrip(ctx, addrOf(b), 9)
	must(t, errors.Join(err, asker.Close(), answerer.Close()))
	return rtt
}

func TestCutComesAndGoes(t *testing.T) {
	a, b, c := listen(t), listen(t), listen(t)
	a.SetCut([]netip.AddrPort{addrOf(b)})
	say(t, a, b, "lost")
	say(t, a, c, "other")
	a.SetCut(nil)
	say(t, a, b, "healed")
	hear(t, b, "healed")
	hear(t, c, "other")
	if got, want := a.Stats(), (Stats{Bytes: 15, Packets: 3, Drops: Drops{Cut: 1}}); got != want {
		t.Errorf("Stats = %+v, want %+v", got, want)
	}
}

func TestDelayedWriteIsACopy(t *testing.T) {
	a, b := listen(t), listen(t)
	must(t, a.SetShape(toward(b, Path{Delay: 10 * time.Millisecond})))
	buffer := []byte("first")
	_, err := a.WriteTo(buffer, b.LocalAddr())
	must(t, err)
	copy(buffer, "later")
	hear(t, b, "first")
}

func TestRoundTripIsNeverShorterThanAsked(t *testing.T) {
	a, b := listen(t), listen(t)
	must(t, a.SetShape(toward(b, Path{Delay: 30 * time.Millisecond, Loss: 0.3})))
	must(t, b.SetShape(toward(a, Path{Delay: 20 * time.Millisecond})))
	if rtt := roundTrip(t, a, b); rtt < 50*time.Millisecond {
		t.Errorf("round trip %v, want at least 50ms", rtt)
	}
}

func TestProberNamesASilentPeerAndFreesTheSocket(t *testing.T) {
	a, b := listen(t), listen(t)
	prober := NewProber(a)
	ctx, cancel := context.WithTimeout(t.Context(), 3*probeInterval)
	defer cancel()
	if _, err := prober.RoundTrip(ctx, addrOf(b), 3); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("RoundTrip = %v, want a timeout", err)
	}
	must(t, prober.Close())
	say(t, b, a, "next user")
	hear(t, a, "next user")
}

func TestWriteAfterCloseFails(t *testing.T) {
	a, b := listen(t), listen(t)
	must(t, a.SetShape(toward(b, Path{Delay: time.Minute})))
	say(t, a, b, "held")
	must(t, a.Close())
	if _, err := a.WriteTo(nil, b.LocalAddr()); !errors.Is(err, net.ErrClosed) {
		t.Errorf("WriteTo = %v, want ErrClosed", err)
	}
}

func BenchmarkWrite(b *testing.B) {
	for name, path := range map[string]Path{"counting": {}, "delayed": {Delay: time.Millisecond}} {
		b.Run(name, func(b *testing.B) {
			from, to := listen(b), listen(b)
			must(b, from.SetShape(toward(to, path)))
			datagram, addr := make([]byte, 1200), to.LocalAddr().(*net.UDPAddr)
			b.ReportAllocs()
			for b.Loop() {
				_, _, _ = from.WriteMsgUDP(datagram, nil, addr)
				if from.packets.Load()%256 == 0 {
					waitUntilEmpty(from.line)
				}
			}
		})
	}
}

func waitUntilEmpty(line *delayLine) {
	for held := 1; held > 0; time.Sleep(10 * time.Microsecond) {
		line.mu.Lock()
		held = len(line.held)
		line.mu.Unlock()
	}
}

func BenchmarkRoundTripAt50ms(b *testing.B) {
	x, y := listen(b), listen(b)
	must(b, x.SetShape(toward(y, Path{Delay: 50 * time.Millisecond})))
	must(b, y.SetShape(toward(x, Path{Delay: 50 * time.Millisecond})))
	for b.Loop() {
		b.ReportMetric(roundTrip(b, x, y).Seconds()*1000, "ms/round-trip")
	}
}
