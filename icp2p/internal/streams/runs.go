package streams

import (
	"errors"
	"os"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/slotcast/slotcast/icp2p/internal/engine"
	"github.com/slotcast/slotcast/icp2p/internal/locked"
	"github.com/slotcast/slotcast/icp2p/internal/slots"
	"github.com/slotcast/slotcast/icp2p/internal/transport"
	"github.com/slotcast/slotcast/icp2p/internal/wire"
)

// A body is handed to QUIC through a chunk, and never itself. A stream that is
// reset keeps the slice it was writing until the peer acknowledges the reset,
// which a crashed or hostile one never does.
type chunk [64 << 10]byte

var chunks sync.Pool

// A runWriter sends the runs of one lane, each on a stream of its own.
//
// To QUIC all streams have one priority, and it goes round them packet by packet.
// An update thus waits for at most one packet of each lane, and no flood of updates
// starves a body.
//
// A stream is given up only after some of it has left. So a peer that takes
// nothing costs one stream, however many messages come and go meanwhile.
type runWriter struct {
	channel *channel
	lane    slots.Lane
	running bool          // it has a goroutine; under the engine's lock
	aborted locked.Signal // ends the current run's wait for the uplink

	stream *transport.SendStream // nothing of it has left; or nil
	pinned *chunk                // one that a reset stream may refer to; or nil
}

// startRuns is the engine's hook for runs.
func (ch *channel) startRuns(lane slots.Lane) {
	if w := &ch.runs[lane]; !w.running {
		w.channel, w.lane, w.running = ch, lane, true
		ch.link.run(w.run)
	}
}

// busy reports whether the lane has work. If not, the goroutine must end.
func (w *runWriter) busy() (busy bool) {
	w.channel.engine.Do(func(*engine.Engine) {
		busy = w.channel.conn.HasRun(w.lane)
		w.running = busy
	})
	return busy
}

func (w *runWriter) run() (err error) {
	for err == nil && w.busy() {
		// The run is chosen once there is a stream, so that waiting for credit
		// pins no body.
		if w.stream == nil {
			w.stream, err = w.channel.link.conn.Open()
		} else if run, ok := w.next(); ok {
			err = w.send(run)
		}
	}
	return err
}

// next takes a run, whose abort will interrupt the writing of w.stream.
func (w *runWriter) next() (run slots.Run, ok bool) {
	stream, aborted := w.stream, locked.NewSignal()
	abort := func() {
		_ = stream.SetWriteDeadline(time.Now()) // never fails
		aborted.Raise()
	}
	w.channel.engine.Do(func(*engine.Engine) {
		_ = stream.SetWriteDeadline(time.Time{}) // The last run's abort may have set one.
		run, ok = w.channel.conn.NextRun(w.lane, abort)
	})
	run.Header.Client, w.aborted = w.channel.index, aborted
	return run, ok
}

func (w *runWriter) send(run slots.Run) error {
	buffer := w.pinned
	if buffer == nil {
		buffer, _ = chunks.Get().(*chunk)
		if buffer == nil {
			buffer = new(chunk)
		}
	}
	sent, err := w.write(run, buffer)
	_, stopped := errors.AsType[*quic.StreamError](err)
	if stopped {
		w.pinned = buffer
	} else if buffer != w.pinned {
		chunks.Put(buffer)
	}
	switch aborted := errors.Is(err, os.ErrDeadlineExceeded); {
	case aborted && sent == 0:
		return nil
	case stopped && sent == 0:
		return wire.Violate(wire.Malformed, "a stream was cancelled before its header was sent")
	case aborted || stopped:
		w.stream.CancelWrite(0)
	case err != nil:
		return err
	default:
		_ = w.stream.Close() // fails only after a reset, and frees the stream even then
	}
	w.stream = nil
	return nil
}

func (w *runWriter) write(run slots.Run, buffer *chunk) (sent int, err error) {
	var limiter func(int) int
	if len(run.Bytes) < wire.PieceBytes {
		limiter = unbuffered
	}
	window := w.channel.link.conn.Path().Window()
	flow, filled := w.channel.share.bodies, len(run.Header.Append(buffer[:0]))
	for rest := run.Bytes; len(rest) > 0 && err == nil; filled = 0 {
		n := copy(buffer[filled:flow.PermitBytes(min(len(buffer), window.Portion()))], rest)
		rest = rest[n:]
		flow.Wait(filled+n, w.aborted)
		n, err = w.channel.share.write(w.stream, buffer[:filled+n], limiter, w.aborted)
		sent += n
	}
	return sent, err
}
