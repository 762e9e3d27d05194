package hostile

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/slotcast/slotcast/icp2p/internal/transport"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

const (
	// backlog bounds what an attack has heard and not yet acted on.
	backlog = 4096
	// burst bounds the steps between two looks at the backlog.
	burst = 256
	// minPause is the shortest sleep between two bursts.
	minPause = 10 * time.Millisecond
	// minJunkBytes makes room for what tells two junk bodies apart.
	minJunkBytes = 16
)

// An attack is what an attacker does on one connection.
type attack struct {
	*attacker
	link     *transport.Link
	conn     *quic.Conn
	limits   wire.Limits // the victim's
	ordinal  int         // of the connection
	salt     uint64
	updates  *quic.SendStream
	batch    []byte
	version  uint64
	heard    chan wire.Frame // adverts
	wants    chan wire.Frame
	adverts  map[uint32]wire.Frame // by slot; at most backlog
	trickles atomic.Int32
	parcels  *quic.SendStream // nil until there is one
	asks     chan wire.Frame  // to pass on to the victim
	owed     chan wire.Shard  // to the victim, by a relay
	requests requests
	tasks    sync.WaitGroup
}

func (a *attacker) serve(link *transport.Link) error {
	i := slices.IndexFunc(link.Hello.Clients, func(c wire.Client) bool { return c.Name == a.Client })
	if i < 0 {
		return fmt.Errorf("the victim has no client %q", a.Client)
	}
	k := &attack{
		attacker: a,
		link:     link,
		conn:     link.Conn,
		limits:   link.Hello.Clients[i].Accept,
		requests: requests{limits: link.Hello.Clients[i].Calls},
		salt:     rand.Uint64(),
		heard:    make(chan wire.Frame, backlog),
		wants:    make(chan wire.Frame, backlog),
		asks:     make(chan wire.Frame, maxOwed),
		owed:     make(chan wire.Shard, maxOwed),
		adverts:  map[uint32]wire.Frame{},
	}
	if allowed := link.Hello.Clients[i].Followers; allowed.Slots > 0 {
		k.limits = allowed
	}
	a.mu.Lock()
	a.attacks[k], k.ordinal = true, a.connections
	a.connections++
	a.mu.Unlock()
	if a.Kind != NeverRead {
		k.tasks.Go(k.listen)
	}
	err := k.run()
	link.Refuse(err)
	k.tasks.Wait()
	a.mu.Lock()
	delete(a.attacks, k)
	a.mu.Unlock()
	return err
}

// run takes steps at the configured rate, and reacts to the victim in between.
func (k *attack) run() (err error) {
	if k.updates, err = k.conn.OpenUniStreamSync(k.conn.Context()); err != nil {
		return err
	}
	k.batch = (&wire.Header{}).Append(nil)
	if k.Kind != ReconnectLoop {
		k.send(wire.Frame{Kind: wire.Synced})
	}
	pause := max(minPause, time.Duration(min(1/k.Rate, 1)*float64(time.Second)))
	if k.Kind.failsAsRelay() {
		pause = shardPause
		k.send(wire.Frame{Kind: wire.Spare, Size: wire.MaxSlots}) // the most that it can claim
	}
	ticker := time.NewTicker(pause)
	defer ticker.Stop()
	owed := k.owed
	for start, steps := time.Now(), 0.0; ; {
		for i := 0; i < burst && steps <= time.Since(start).Seconds()*k.Rate; i++ {
			k.step()
			steps++
		}
		if err := k.flush(); err != nil {
			return err
		}
		select {
		case <-ticker.C:
			owed = k.owed
		case ask := <-k.asks:
			k.send(ask)
		case shard := <-owed:
			k.sendParcel(wire.Parcel{Shard: shard})
			if k.Kind == TrickleStripes {
				owed = nil
			}
		case advert := <-k.heard:
			k.hear(advert)
		case want := <-k.wants:
			k.answer(want)
		case <-k.conn.Context().Done():
			return context.Cause(k.conn.Context())
		}
	}
}

func (k *attack) send(f wire.Frame) { k.batch = f.Append(k.batch) }

func (k *attack) flush() error {
	_, err := k.updates.Write(k.batch)
	k.batch = k.batch[:0]
	return err
}

// openBody starts a body stream. It returns nil if the connection has ended.
func (k *attack) openBody(header wire.Header, body []byte) *quic.SendStream {
	stream, err := k.conn.OpenUniStreamSync(k.conn.Context())
	if err != nil {
		return nil
	}
	_, _ = stream.Write(append(header.Append(nil), body...)) // the victim may refuse it
	return stream
}

func (k *attack) sendBody(header wire.Header, body []byte) {
	if stream := k.openBody(header, body); stream != nil {
		_ = stream.Close()
	}
}

// junk returns the attacker's own body of some version.
func (k *attack) junk(version uint64) []byte {
	body := make([]byte, max(k.Size, minJunkBytes))
	binary.LittleEndian.PutUint64(body, k.salt+version)
	binary.LittleEndian.PutUint64(body[8:], k.salt)
	return body[:min(len(body), k.limits.MessageBytes)]
}

// listen reads all that the victim sends.
func (k *attack) listen() {
	for {
		stream, err := k.link.Accept()
		if err != nil {
			return
		}
		k.tasks.Go(func() { k.read(stream) })
	}
}

func (k *attack) read(stream *transport.Stream) {
	defer stream.Release()
	defer stream.CancelRead(0)
	header, err := wire.ReadHeader(stream)
	if err != nil {
		return
	}
	if header.Parcels {
		k.readParcels(stream)
		return
	}
	if header.Calls {
		k.readAnswers(stream)
		return
	}
	if header.Advert.Kind != 0 {
		k.overhear(k, header.Advert)
		_, _ = io.Copy(io.Discard, stream)
		return
	}
	for reader := wire.NewReader(stream); ; {
		frames, err := reader.Next()
		if err != nil {
			return
		}
		for _, f := range frames {
			switch {
			case f.Kind == wire.Want || len(f.Spans) > 0:
				offer(k.wants, f)
			case f.Kind == wire.Advert:
				k.overhear(k, f)
			case f.Kind == wire.Push && k.Kind != Flood:
				f.Kind, f.Digest, f.Body = wire.Advert, wire.DigestOf(f.Body), nil
				k.overhear(k, f)
			}
		}
	}
}

// offer drops what there is no room for.
func offer[T wire.Frame | wire.Shard](to chan<- T, f T) {
	select {
	case to <- f:
	default:
	}
}
