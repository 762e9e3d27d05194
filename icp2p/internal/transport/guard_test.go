package transport

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"io"
	"math"
	"math/big"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/quicvarint"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/address"
	"github.com/slotcast/slotcast/icp2p/internal/testing/forge"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// gapped sends count frames on each of some streams, behind a gap of one byte,
// which it then fills or not.
func (p pair) gapped(streams, count, length int, fill bool) {
	perStream, sent := count, -1
	if fill {
		perStream++
	}
	p.forge(func() []byte {
		sent++
		switch stream, i := sent/perStream, sent%perStream; {
		case stream == streams:
			return nil
		case i == count:
			return forge.AppendStream(nil, 2+stream, 0, 1)
		default:
			return forge.AppendStream(nil, 2+stream, 1+i*length, length)
		}
	})
}

// writeStreams has the victim send so many short streams.
func (p pair) writeStreams(count, size int) {
	for body := make([]byte, size); count > 0; count-- {
		stream, err := p.link.Open()
		if err != nil {
			return
		}
		_, _ = stream.Write(body)
		_ = stream.Close()
		if count%100 == 0 {
			time.Sleep(time.Millisecond)
		}
	}
	time.Sleep(100 * time.Millisecond)
}

// stingy grants any number of streams, but room only for a hello.
func stingy() *quic.Config {
	return &quic.Config{MaxIncomingUniStreams: 1 << 40, InitialConnectionReceiveWindow: 100, MaxConnectionReceiveWindow: 100}
}

// The counts of frames are just past those at which a map doubles.
func TestMeterCoversTheHeap(t *testing.T) {
	body := make([]byte, 1<<20)
	for name, c := range map[string]struct {
		config *quic.Config
		act    func(p pair)
	}{
		"frames of 1 byte":    {act: func(p pair) { p.gapped(1, 62_000, 1, false) }},
		"frames of 113 bytes": {act: func(p pair) { p.gapped(4, 7700, 113, false) }},
		"frames of 128 bytes": {act: func(p pair) { p.gapped(2, 3900, 128, false) }},
		"maps that were once full": {act: func(p pair) {
			p.readAll()
			p.gapped(20, 3900, 1, true)
		}},
		"streams that were reset unread": { // enough to outweigh the rig's own megabyte
			act: func(p pair) {
				for ; guardOf(p.link.Conn).Held() < 48<<20; time.Sleep(50 * time.Millisecond) {
					stream, err := p.conn.OpenUniStream()
					p.ok(err)
					_, err = stream.Write(body)
					p.ok(err)
					stream.CancelWrite(0)
				}
			}},
		"streams that get no room": {stingy(), func(p pair) { p.writeStreams(4000, 1) }},
		"streams in flight": {&quic.Config{MaxIncomingUniStreams: 1 << 40}, func(p pair) {
			time.Sleep(time.Second)
			p.socket.muted.Store(true)
			p.writeStreams(4000, 1)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			runRig(t, true, func(r *rig) {
				p := r.connect(c.config)
				guard := guardOf(p.link.Conn)
				guard.Allow(math.MaxInt)
				before := heapBytes()
				c.act(p)
				grown, held := heapBytes()-before, guard.Held()
				t.Logf("the heap grew by %d kB, and the meter shows %d kB", grown/1000, held/1000)
				if grown > held || grown < held/2 || grown < 4<<20 || !open(p.link.Conn) {
					t.Errorf("want an open connection with megabytes, and a meter that is at most twice too high: %v", context.Cause(p.link.Conn.Context()))
				}
			})
		})
	}
}

func TestMeterReturnsToNothing(t *testing.T) {
	onRig(t, func(r *rig) {
		p := r.connect(&quic.Config{MaxIncomingUniStreams: 1000})
		p.readAll()
		time.Sleep(time.Second)
		idle := guardOf(p.link.Conn).Held()
		for i := range 300 {
			stream, err := p.conn.OpenUniStreamSync(context.Background())
			r.ok(err)
			_, err = stream.Write(make([]byte, 10*i))
			r.ok(err)
			time.Sleep(time.Millisecond)
			if i%2 == 0 {
				stream.CancelWrite(0)
			} else {
				r.ok(stream.Close())
			}
			p.socket.muted.Store(i%10 == 0)
		}
		p.writeStreams(300, 100)
		time.Sleep(5 * time.Second)
		if held := guardOf(p.link.Conn).Held(); held > idle+10_000 {
			t.Errorf("the meter has gone from %d to %d bytes", idle, held)
		}
	})
}

func TestGuardClosesALink(t *testing.T) {
	for name, c := range map[string]struct {
		config *quic.Config
		act    func(p pair)
		want   string
	}{
		"streams that cannot end": {stingy(), func(p pair) {
			p.victim.members.reserve.Grow(1 << 30) // as in a large group
			for range (p.victim.members.share + p.victim.members.burst + p.victim.members.loanBytes()) / 3000 {
				_, err := p.link.Open()
				p.ok(err)
			}
			time.Sleep(2 * keepAlivePeriod)
		}, "are unacknowledged"},
		"connection IDs": {nil, func(p pair) {
			const retireConnectionID = 0x19
			id := uint64(1) // The member's packets carry this one.
			p.forge(func() []byte {
				id++
				if id > 1000 {
					return nil
				}
				return quicvarint.Append([]byte{retireConnectionID}, id)
			})
		}, "changed connection IDs"},
	} {
		t.Run(name, func(t *testing.T) {
			onRig(t, func(r *rig) {
				p := r.connect(c.config)
				time.Sleep(time.Second)
				c.act(p)
				err := context.Cause(p.conn.Context())
				if own, ok := errors.AsType[*quic.TransportError](err); ok && own.ErrorCode == quic.ConnectionIDLimitError {
					err = context.Cause(p.link.Conn.Context()) // The IDs that the member asked for came before the reason.
				}
				if err == nil || !strings.Contains(err.Error(), c.want) || r.overdraw.Load() != 1 {
					t.Errorf("the member was told %v, and %d rejections were counted", err, r.overdraw.Load())
				}
			})
		})
	}
}

func TestAWholeWindowMayOvertakeTheHello(t *testing.T) {
	onRig(t, func(r *rig) {
		p := r.dial(nil)
		first, err := p.conn.OpenUniStream()
		r.ok(err)
		second, err := p.conn.OpenUniStream()
		r.ok(err)
		_, err = second.Write(make([]byte, streamWindowBytes))
		r.ok(errors.Join(err, second.Close()))
		time.Sleep(time.Second)
		r.ok(errors.Join(first.TryWriteAll(wire.Hello{Generation: 1}.Append(nil)), first.Close()))
		stream, err := (<-r.links).Accept()
		r.ok(err)
		if n, err := io.Copy(io.Discard, stream); n != streamWindowBytes || err != nil {
			t.Errorf("%d bytes were read: %v", n, err)
		}
	})
}

// Anybody can begin a handshake, and fill it with frames of one byte.
func TestHandshakesOfTinyFramesStayWithinTheirTerm(t *testing.T) {
	const handshakes, cryptoFrame = 8, 0x06
	onRig(t, func(r *rig) {
		time.Sleep(time.Second)
		before := heapBytes()
		for id := range byte(handshakes) {
			for offset, number := 1, uint32(0); offset < 16_000; number++ {
				var frames []byte
				for ; len(frames)+5 <= forge.InitialRoom; offset++ {
					frames = append(quicvarint.Append(append(frames, cryptoFrame), uint64(offset)), 1, 0)
				}
				_, err := r.socket.WriteTo(forge.Initial([8]byte{id}, number, frames), r.address)
				r.ok(err)
			}
		}
		time.Sleep(time.Second)
		each := (heapBytes() - before) / handshakes
		t.Logf("each handshake holds %d kB", each/1000)
		if each > handshakeAllowance+connectionBytes || r.overdraw.Load() != handshakes {
			t.Errorf("that is too much, or only %d were stopped", r.overdraw.Load())
		}
		r.connect(nil) // Members get in meanwhile.
	})
}

// A certificate of many short extensions is the dearest to keep.
func TestLongCertificateStaysWithinItsTerm(t *testing.T) {
	onRig(t, func(r *rig) {
		template := &x509.Certificate{SerialNumber: big.NewInt(1)}
		for i := range 9000 {
			template.ExtraExtensions = append(template.ExtraExtensions, pkix.Extension{Id: asn1.ObjectIdentifier{1, 2, i}})
		}
		der, err := x509.CreateCertificate(nil, template, template, r.key.Public(), r.key)
		r.ok(err)
		config := tlsConfig(tls.Certificate{Certificate: [][]byte{der}, PrivateKey: r.key}, func(broadcast.Key) error { return nil })
		before := heapBytes()
		conn, err := r.stack.Dial(r.Context(), r.address, config, nil)
		r.ok(err)
		time.Sleep(time.Second)
		if grown := heapBytes() - before; grown > connectionBytes {
			r.Errorf("a certificate of %d bytes made the heap grow by %d kB", len(der), grown/1000)
		}
		_ = sendHello(conn, wire.Hello{}) // It may be closed already.
		time.Sleep(time.Minute)
		if open(conn) || len(r.links) > 0 {
			r.Error("it was taken")
		}
	})
}

func TestWritesWaitWhileTheFlightIsFull(t *testing.T) {
	const flight = 20_000 // less than QUIC's first window
	onRig(t, func(r *rig) {
		p := r.connect(nil)
		guardOf(p.link.Conn).LimitFlight(flight)
		stream, err := p.link.Open()
		r.ok(err)
		time.Sleep(time.Second)
		p.socket.muted.Store(true)
		written, stopped := 0, make(chan error)
		write := func() {
			var err error
			for ; err == nil && written < 100; time.Sleep(time.Millisecond) {
				if _, err = stream.Write(make([]byte, 1000)); err == nil {
					written++
				}
			}
			stopped <- err
		}
		go write()
		time.Sleep(200 * time.Millisecond)
		r.ok(stream.SetWriteDeadline(time.Now()))
		if err := <-stopped; !errors.Is(err, os.ErrDeadlineExceeded) || written > 10 {
			r.Fatalf("%d writes went through, and then: %v", written, err)
		}
		r.ok(stream.SetWriteDeadline(time.Now().Add(5 * time.Second)))
		go write()
		p.socket.muted.Store(false)
		r.ok(<-stopped)
	})
}

func TestMemberAtAFollowersOldAddressDialsAgain(t *testing.T) {
	onRig(t, func(r *rig) {
		r.victim.SetPeers([]broadcast.Member{{Key: broadcast.KeyOf(r.key)}, {Key: broadcast.Key{1}, Follower: true}})
		r.victim.peer(broadcast.Key{1}).lastSeen.Store(new(address.Of(r.socket.LocalAddr())))
		first := r.dial(nil)
		<-first.conn.Context().Done()
		if err := context.Cause(first.conn.Context()); !superseded(err) {
			r.Fatalf("the connection with a follower's windows ended with %v", err)
		}
		stream, err := r.connect(nil).conn.OpenUniStream()
		r.ok(err)
		r.ok(stream.TryWriteAll(make([]byte, 2*maxFollowerWindowBytes)))
	})
}
