package icp2p_test

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

var everyWay = []icp2p.Message{message("m", 10), message("m", 2000), message("m", streamed), pushed("m", streamed)}

func TestAbortAndBroadcastAgainIsAlwaysDelivered(t *testing.T) {
	withEachPool(t, 2, func(t *testing.T, g *group, client icp2p.ClientConfig) {
		g.start(0, client)
		n := g.startAll()
		for _, m := range everyWay {
			for _, gap := range []time.Duration{0, 0, 10, 300, 0} {
				id := n[0].send(m)
				n[1].expect(time.Second, "m")
				check(t, n[0].Abort(id))
				time.Sleep(gap * time.Millisecond)
			}
		}
		n[1].expectNothing()
	})
}

func TestOnlyResendRepeatsWhatIsHeld(t *testing.T) {
	withEachPool(t, 2, func(t *testing.T, g *group, client icp2p.ClientConfig) {
		g.start(0, client)
		n := g.startAll()
		for _, m := range everyWay {
			resend := icp2p.Changes{Add: []icp2p.Message{m}, Resend: true}
			for range 3 {
				check(t, n[0].Apply(resend))
				n[1].expect(time.Second, "m")
			}
			id := n[0].send(m)
			check(t, n[0].Apply(icp2p.Changes{Abort: []icp2p.ID{id}, Add: resend.Add}))
			n[1].expectNothing()
		}
	})
}

func TestResendOutlastsAnOutageAndARestartRepeatsNothing(t *testing.T) {
	durable := icp2p.ClientConfig{PoolPath: filepath.Join(t.TempDir(), "pool")}
	simulate(t, 2, func(t *testing.T, g *group) {
		g.start(0, durable)
		n, m := g.startAll(), message("m", 10)
		n[1].expect(time.Second, n[0].sendMany("other", 3, 10, false)...)
		n[0].send(m)
		n[1].expect(time.Second, "m")
		g.setCut(0, 1, true)
		time.Sleep(time.Minute)
		check(t, n[0].Apply(icp2p.Changes{Add: []icp2p.Message{m}, Resend: true}))
		g.setCut(0, 1, false)
		n[1].expect(2*time.Second, "m")

		// Written anew, the first message comes back with a higher version.
		check(t, n[0].Apply(icp2p.Changes{AbortIf: labelled("other0"), AbortAfter: time.Hour}))
		n[0].crash()
		g.start(0, durable)
		n[1].expectNothing()
	})
}

func TestResendOfWhatAnotherHoldsIsDeliveredOnlyPerSender(t *testing.T) {
	simulate(t, 4, func(t *testing.T, g *group) {
		g.start(3, icp2p.ClientConfig{PerSender: true})
		n, m := g.startAll(), message("m", 10)
		n[0].send(m)
		n[1].send(m)
		n[2].expect(time.Second, "m")
		n[3].expectFrom(m, 0, 1)
		check(t, n[1].Apply(icp2p.Changes{Add: []icp2p.Message{m}, Resend: true}))
		n[2].expectNothing()
		n[3].expectFrom(m, 1)
	})
}
