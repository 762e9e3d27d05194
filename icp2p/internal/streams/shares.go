package streams

import (
	"errors"

	"github.com/quic-go/quic-go"

	"github.com/slotcast/slotcast/icp2p/internal/transport"
	"github.com/slotcast/slotcast/icp2p/internal/uplink"
)

// A share is what the clients of one priority get of the uplink and of one connection.
type share struct {
	// bodies is the flow of bodies, shards, calls and whatever else the peer has brought
	// about. Other updates have their own, so that they wait for none of that. It is nil
	// at the highest rank of the uplink, where they do not wait at all.
	bodies, updates *uplink.Flow

	window *uplink.Window // nil if all clients have one priority
	rank   uplink.Rank    // in that
}

// newShares returns a link's shares, by the rank of their clients. On the uplink, those
// of a follower come after all of a member's.
func newShares(conn *transport.Link, clients []Client, up *uplink.Uplink) []share {
	var ranks, first uplink.Rank
	for _, c := range clients {
		ranks = max(ranks, c.Rank+1)
	}
	if conn.Follower {
		first = ranks
	}
	shares, ended := make([]share, ranks), conn.Conn.Context().Done()
	for rank := range ranks {
		s := &shares[rank]
		s.rank, s.bodies = rank, up.NewFlow(first+rank, ended)
		if first+rank > 0 {
			s.updates = up.NewFlow(first+rank, ended)
		}
		if ranks > 1 {
			s.window = conn.Path().Window()
		}
	}
	return shares
}

// highest reports whether nothing on the uplink goes before the share.
func (s *share) highest() bool { return s.updates == nil }

// send writes bytes as one of the share's flows allows. A lower rank takes them a permit
// at a time, so that on a thin link no shard or batch is long in a higher one's way.
func (s *share) send(stream *transport.SendStream, flow *uplink.Flow, bytes []byte) (err error) {
	for len(bytes) > 0 && err == nil {
		n := len(bytes)
		if permit := flow.PermitBytes(n); !s.highest() && n > 2*permit {
			n = permit // The rest is worth packets of its own.
		}
		flow.Wait(n, nil)
		_, err = s.write(stream, bytes[:n], nil, nil)
		bytes = bytes[n:]
	}
	return err
}

// sendUpdates writes what the client has brought about.
func (s *share) sendUpdates(stream *transport.SendStream, bytes []byte) error {
	if !s.highest() {
		return s.send(stream, s.updates, bytes)
	}
	var limiter func(int) int
	if s.window != nil {
		limiter = unbuffered // The lower ranks then yield until a vote has left.
	}
	_, err := s.write(stream, bytes, limiter, nil)
	return err
}

// unbuffered is a limiter that allows everything. QUIC would only queue a write that fits
// a packet, unless it has a limiter.
func unbuffered(allowed int) int { return allowed }

// write is WriteWithLimit within the share's part of the congestion window. The limiter is
// nil or unbuffered. Whoever sets the stream's deadline must also signal on interrupted.
func (s *share) write(stream *transport.SendStream, bytes []byte, limiter func(int) int, interrupted <-chan struct{}) (sent int, err error) {
	if s.window == nil {
		return stream.WriteWithLimit(bytes, limiter)
	}
	s.window.Begin(s.rank)
	defer s.window.End(s.rank)
	if s.rank > 0 {
		limiter = s.take
	}
	for {
		n, err := stream.WriteWithLimit(bytes[sent:], limiter)
		sent += n
		if !errors.Is(err, quic.ErrWriteLimitReached) {
			return sent, err
		}
		select {
		case <-s.window.Opened(s.rank):
		case <-interrupted:
		case <-stream.Context().Done():
		}
	}
}

func (s *share) take(bytes int) int { return s.window.Take(s.rank, bytes) }
