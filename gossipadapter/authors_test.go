package gossipadapter

import (
	"errors"
	"testing"
	"time"

	"github.com/slotcast/slotcast/broadcast"
)

func TestAuthorsSendOneCopyToEachPeer(t *testing.T) {
	t.Parallel()
	// Below eight nodes all would be in the mesh, and nobody would gossip.
	const nodes, seconds, size = 9, 4, 5000
	simulate(t, nodes, Authors.Settings(), func(t *testing.T, w *world) {
		time.Sleep(time.Second)
		wire := 0
		for _, sent := range w.sentDuring(func() {
			for i := range nodes * seconds {
				w.send(i%nodes, noise(i, size))
				time.Sleep(time.Second / nodes)
			}
		}) {
			wire += sent
		}
		if ratio := float64(wire) / (nodes * (nodes - 1) * seconds * size); ratio > 1.2 {
			t.Errorf("the wire carried %.2f times the payload", ratio)
		}
		time.Sleep(time.Second)
		for i := range nodes * seconds {
			w.expectDeliveries((i+1)%nodes, noise(i, size), 1)
		}
		if drops := w.nodes[0].Drops(); len(drops) > 0 {
			t.Errorf("a healthy node dropped %v", drops)
		}
	})
}

func TestWithoutForwardingOnlyTheAuthorServes(t *testing.T) {
	t.Parallel()
	for _, forward := range []bool{false, true} {
		// Without a mesh, everyone gossips to everyone.
		s := with(Authors, func(s *Settings) {
			s.Degree, s.DegreeLow, s.DegreeHigh, s.History, s.Gossip, s.Forward = 0, 0, 0, 30, 30, forward
		})
		simulate(t, 4, s, func(_ *testing.T, w *world) {
			w.crash(3)
			w.send(0, []byte("its author is gone"))
			w.send(1, []byte("its author stays"))
			time.Sleep(2 * time.Second)
			w.crash(0)
			w.restart(3)
			time.Sleep(5 * time.Second)
			w.expectDeliveries(3, []byte("its author stays"), 1)
			w.expectDeliveries(3, []byte("its author is gone"), map[bool]int{true: 1}[forward])
		})
	}
}

func TestIdleTimeoutEndsOnlyASilentConnection(t *testing.T) {
	t.Parallel()
	for _, timeout := range []time.Duration{time.Second, 100 * time.Second} {
		simulate(t, 2, with(Authors, func(s *Settings) { s.IdleTimeout = timeout }), func(t *testing.T, w *world) {
			conns := w.nodes[0].host.Network().Conns()
			time.Sleep(5 * timeout)
			if len(conns) != 1 || conns[0].IsClosed() {
				t.Fatalf("after idling, the connections are %v, want the first one open", conns)
			}
			w.setDown(1, true)
			time.Sleep(timeout * 8 / 10)
			if !w.connected(0, 1) || !w.connected(1, 0) {
				t.Errorf("a connection ended before its timeout of %v", timeout)
			}
			// The first keep-alive without an answer restarts the timer.
			time.Sleep(timeout * 8 / 10)
			if w.connected(0, 1) || w.connected(1, 0) {
				t.Errorf("a connection outlived its timeout of %v", timeout)
			}
		})
	}
}

func TestLostPeerWaitsForARound(t *testing.T) {
	t.Parallel()
	const period = time.Minute
	simulate(t, 2, with(Authors, func(s *Settings) { s.Redial = period }), func(t *testing.T, w *world) {
		outage := func() {
			w.setDown(1, true)
			time.Sleep(2 * time.Second)
			w.setDown(1, false)
		}
		reconnected := func() bool { return w.connected(0, 1) && w.connected(1, 0) }
		outage()
		if took := w.until("they reconnect", reconnected); took > 2*time.Second {
			t.Errorf("before the first message, reconnecting took %v", took)
		}
		time.Sleep(time.Second)
		w.send(0, []byte("first"))
		time.Sleep(time.Second)

		outage()
		round := min(w.nodes[0].untilRedial(), w.nodes[1].untilRedial())
		if round < 3*time.Second {
			t.Fatalf("with these keys a round comes after %v, too soon to tell", round)
		}
		if took := w.until("they reconnect", reconnected); took < round || took > round+time.Second {
			t.Errorf("reconnecting took %v, and the next round was in %v", took, round)
		}

		w.crash(1)
		time.Sleep(2 * time.Second)
		w.restart(1)
		if took := w.until("the restarted node connects", reconnected); took > time.Second {
			t.Errorf("a restarted node connected after %v, want at once", took)
		}
	})
}

func TestSizeLimitRefusesABody(t *testing.T) {
	t.Parallel()
	const limit = 8 << 10
	simulate(t, 2, with(Authors, func(s *Settings) { s.SizeLimit = limit }), func(t *testing.T, w *world) {
		if _, err := w.nodes[0].Broadcast(broadcast.Message{Body: noise(0, limit)}); !errors.Is(err, broadcast.ErrTooLarge) {
			t.Errorf("Broadcast = %v, want ErrTooLarge", err)
		}
		w.send(0, noise(1, limit-envelopeBytes))
		time.Sleep(time.Second)
		w.expectDeliveries(1, noise(1, limit-envelopeBytes), 1)
	})
}
