package transport

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"io"
	"log/slog"
	"net"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
	"weak"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/qlogwriter"
	"github.com/quic-go/quic-go/testutils/simnet"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/testing/forge"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
	"github.com/slotcast/slotcast/internal/virtual"
)

// A rig is a transport and one member's bare QUIC stack, in virtual time.
type rig struct {
	*testing.T
	victim   *Transport
	links    chan *Link
	overdraw atomic.Int32 // rejections for too much memory

	mu     sync.Mutex
	traces []weak.Pointer[trace] // of all the victim's connections

	key     ed25519.PrivateKey
	socket  *mutable
	forge   *forge.Socket
	stack   *quic.Transport
	address net.Addr       // the victim's
	spare   net.PacketConn // for a twin
}

// A mutable socket loses all it sends and receives while it is muted.
type mutable struct {
	net.PacketConn
	muted atomic.Bool
}

func (m *mutable) WriteTo(p []byte, to net.Addr) (int, error) {
	if m.muted.Load() {
		return len(p), nil
	}
	return m.PacketConn.WriteTo(p, to)
}

func (m *mutable) ReadFrom(p []byte) (int, net.Addr, error) {
	for {
		if n, from, err := m.PacketConn.ReadFrom(p); err != nil || !m.muted.Load() {
			return n, from, err
		}
	}
}

// onRig runs a test twice, so that each end leads once.
func onRig(t *testing.T, test func(r *rig)) {
	t.Run("leading", func(t *testing.T) { runRig(t, true, test) })
	t.Run("led", func(t *testing.T) { runRig(t, false, test) })
}

func runRig(t *testing.T, victimLeads bool, test func(r *rig)) {
	t.Setenv("QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING", "true")
	virtual.Test(t, func(t *testing.T) {
		r, network := &rig{T: t, links: make(chan *Link, 1)}, simnet.Simnet{Router: &simnet.PerfectRouter{}}
		endpoint := func(host byte) net.PacketConn {
			wide := simnet.LinkSettings{MTU: 1452}
			conn := network.NewEndpoint(&net.UDPAddr{IP: net.IP{192, 0, 2, host}, Port: 4000},
				simnet.NodeBiDiLinkSettings{Latency: 5 * time.Millisecond, Uplink: wide, Downlink: wide})
			t.Cleanup(func() { _ = conn.Close() })
			return struct{ net.PacketConn }{conn} // Later versions would probe for its MTU.
		}
		t.Cleanup(func() { _ = network.Close() })
		conn := endpoint(1)
		r.spare = endpoint(4)
		r.address, r.socket = conn.LocalAddr(), &mutable{PacketConn: endpoint(2)}
		r.forge = forge.Wrap(r.socket)
		r.stack = &quic.Transport{Conn: r.forge}
		if stopped, ok := any(&network).(interface{ Start() error }); ok { // as in quic-go v0.64
			r.ok(stopped.Start())
		}

		_, key, err := ed25519.GenerateKey(nil)
		r.ok(err)
		_, r.key, err = ed25519.GenerateKey(nil)
		r.ok(err)
		if bytes.Compare(key[ed25519.SeedSize:], r.key[ed25519.SeedSize:]) < 0 != victimLeads {
			key, r.key = r.key, key
		}
		r.victim, err = New(Config{
			Key: key, Conn: conn, Logger: slog.New(slog.DiscardHandler),
			Clients: []wire.Client{{Accept: wire.Limits{Bytes: maxWindowBytes}}},
			Serve: func(link *Link) error {
				r.links <- link
				<-link.Conn.Context().Done()
				return nil
			},
			Rejected: func(reason wire.Reason) {
				if reason == TooMuchMemory {
					r.overdraw.Add(1)
				}
			},
		})
		r.ok(err)
		r.victim.quicConfig.Tracer = r.newTrace
		r.victim.SetPeers([]broadcast.Member{{Key: broadcast.KeyOf(r.key), Addr: "192.0.2.3:4000"}})
		t.Cleanup(func() {
			start := time.Now()
			_, _ = r.victim.Close(), r.stack.Close()
			if took := time.Since(start); took > time.Second {
				t.Errorf("closing took %v", took)
			}
		})
		test(r)
	})
}

func (r *rig) newTrace(ctx context.Context, dialling bool, id quic.ConnectionID) qlogwriter.Trace {
	t := r.victim.newTrace(ctx, dialling, id)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.traces = append(r.traces, weak.Make(t.(*trace)))
	return t
}

func (r *rig) ok(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

// A pair is both ends of a connection.
type pair struct {
	*rig
	link *Link      // the victim's, after the hellos
	conn *quic.Conn // the member's
	line *forge.Line
}

func (r *rig) connect(config *quic.Config) pair {
	p := r.dial(config)
	r.ok(sendHello(p.conn, wire.Hello{Generation: 1, Clients: r.victim.config.Clients}))
	p.link = <-r.links
	return p
}

func (r *rig) dial(config *quic.Config) pair {
	cert, err := certificate(r.key)
	r.ok(err)
	tls := tlsConfig(cert, func(broadcast.Key) error { return nil })
	p := pair{rig: r, line: r.forge.Line(r.address, tls)}
	p.conn, err = r.stack.Dial(context.Background(), r.address, tls, config)
	r.ok(err)
	return p
}

// forge sends the frames that next returns, until it returns none or the victim
// hangs up. They ride on the member's second stream, which it opens.
func (p pair) forge(next func() []byte) {
	carrier, err := p.conn.OpenUniStream()
	p.ok(err)
	var done atomic.Bool
	frame := next()
	p.ok(p.line.Start(p.conn, func(room int) (frames []byte) {
		for ; frame != nil && len(frames)+len(frame) <= room; frame = next() {
			frames = append(frames, frame...)
		}
		done.Store(frame == nil)
		return frames
	}))
	for !done.Load() && err == nil {
		_, err = carrier.Write([]byte{0})
		time.Sleep(time.Millisecond)
	}
	time.Sleep(time.Second)
}

// readAll has the victim read every stream to its end.
func (p pair) readAll() {
	go func() {
		for stream, err := p.link.Accept(); err == nil; stream, err = p.link.Accept() {
			go func() {
				defer stream.Release()
				for buf := make([]byte, 512); ; {
					if _, err := io.ReadFull(stream, buf); err != nil {
						return
					}
				}
			}()
		}
	}()
}

func heapBytes() int {
	synctest.Wait()
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // empties the pools of buffers
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}
