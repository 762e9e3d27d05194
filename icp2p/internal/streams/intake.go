package streams

import (
	"context"
	"io"

	"golang.org/x/time/rate"

	"github.com/slotcast/slotcast/icp2p/internal/transport"
	"github.com/slotcast/slotcast/icp2p/internal/uplink"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

const (
	// All followers together are read at intakeShare of the link's rate, so that flow
	// control keeps them from filling the downlink, and at no more than
	// maxIntakeBytesPerSecond, so that they leave the processors and the engines' locks free.
	intakeShare             = 1.0 / 8
	maxIntakeBytesPerSecond = 8 << 20
	// A frame and a stream count for so many bytes beside their content.
	frameCostBytes  = 64
	streamCostBytes = 1 << 10
	// intakeStepBytes is what a follower gets before the next has its turn.
	intakeStepBytes  = 2 << 10
	intakeBurstBytes = 64 << 10
)

// An Intake shares out among a node's followers the rate at which they are read.
type Intake struct {
	uplink  *uplink.Uplink
	limiter *rate.Limiter
}

// NewIntake takes the node's downlink to be as fast as its uplink.
func NewIntake(up *uplink.Uplink) *Intake {
	return &Intake{uplink: up, limiter: rate.NewLimiter(maxIntakeBytesPerSecond, intakeBurstBytes)}
}

// followerReads make the readers of one connection wait. If they are nil, nobody waits.
type followerReads struct {
	intake *Intake
	ctx    context.Context
	turn   chan struct{} // held by the one reader that waits for the limiter
}

func (in *Intake) of(conn *transport.Link) *followerReads {
	if !conn.Follower {
		return nil
	}
	return &followerReads{intake: in, ctx: conn.Conn.Context(), turn: make(chan struct{}, 1)}
}

// wait returns when the follower's share has covered so many bytes, or its connection
// has ended.
func (r *followerReads) wait(bytes int) {
	for in := r.intake; bytes > 0 && r.ctx.Err() == nil; bytes -= intakeStepBytes {
		r.turn <- struct{}{}
		in.limiter.SetLimit(rate.Limit(min(intakeShare*in.uplink.Rate(), maxIntakeBytesPerSecond)))
		_ = in.limiter.WaitN(r.ctx, min(bytes, intakeStepBytes)) // It fails only with the context.
		<-r.turn
	}
}

// waitForStream pays for a stream, and for its part of a body, wanted or not.
func (r *followerReads) waitForStream(header *wire.Header) {
	if r == nil {
		return
	}
	start, end := header.Pieces().Bounds(header.Advert.Size)
	r.wait(streamCostBytes + max(end-start, 0))
}

func (r *followerReads) waitForFrames(frames []wire.Frame) {
	if r == nil {
		return
	}
	bytes := 0
	for i := range frames {
		bytes += frameCostBytes + len(frames[i].Label) + len(frames[i].Body)
	}
	r.wait(bytes)
}

// paced returns a stream that pays for what is read from it.
func (r *followerReads) paced(stream io.Reader) io.Reader {
	if r == nil {
		return stream
	}
	return pacedReader{stream, r}
}

type pacedReader struct {
	stream io.Reader
	reads  *followerReads
}

func (p pacedReader) Read(b []byte) (int, error) {
	n, err := p.stream.Read(b)
	p.reads.wait(frameCostBytes + n)
	return n, err
}
