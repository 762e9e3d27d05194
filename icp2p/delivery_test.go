package icp2p_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

const (
	// slack is what pacing may add to a count of one-way trips.
	slack = 10 * time.Millisecond
	// streamed is a size that travels on a stream of its own.
	streamed = 70_000
)

func TestPushTakesOneTripAndAnAdvertThree(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		n := g.startAll()
		time.Sleep(time.Second)
		for _, c := range []struct {
			m     icp2p.Message
			trips time.Duration
		}{
			{message("small", 1023), 1}, {pushed("flagged", 2000), 1}, {pushed("large", 20_000), 1},
			{message("advertised", 1024), 3}, {message("large advertised", 20_000), 3},
		} {
			start := time.Now()
			n[0].send(c.m)
			n[1].expect(c.trips*oneWay+oneWay-slack, string(c.m.Label))
			if took := time.Since(start); took < c.trips*oneWay {
				t.Errorf("%s took %v, less than %d trips", c.m.Label, took, c.trips)
			}
			time.Sleep(time.Second)
		}
	})
}

func TestMessageLeavesWithItsLastAdvertiser(t *testing.T) {
	simulate(t, 4, func(t *testing.T, g *group) {
		n := g.startAll()
		var id icp2p.ID
		for _, sender := range n[1:] {
			id = sender.send(message("shared", 10))
		}
		n[0].holds("shared")
		check(t, n[1].Abort(id))
		n[0].holds("shared")
		check(t, n[2].Abort(id))
		check(t, n[3].Abort(id))
		n[0].holds()
		if slots := n[0].metric("peer_slots"); slots != 0 {
			t.Errorf("%v slots are still mirrored", slots)
		}
	})
}

func TestRelayedMessageIsDownloadedOnce(t *testing.T) {
	simulate(t, 7, func(t *testing.T, g *group) {
		const size, count = 50_000, 5
		g.configure = func(_ int, c *icp2p.Config) { c.NoRelays = true }
		nodes := g.startAll()
		// Node 6 hears of each message from five relays at once.
		g.setCut(0, 6, true)
		for _, n := range nodes[1:] {
			go func() {
				for d, err := n.Receive(t.Context()); err == nil; d, err = n.Receive(t.Context()) {
					_, _ = n.Broadcast(icp2p.Message{Label: d.Label, Body: d.Body})
				}
			}()
		}
		nodes[0].sendMany("m", count, size, false)
		time.Sleep(5 * time.Second)
		for i, n := range nodes {
			want := float64(min(i, 1) * count)
			if got, have := n.metric("downloads_total", "requested"), n.metric("pool_messages", "validated"); got != want || have != count {
				t.Errorf("node %d has %v messages after %v downloads, want %d after %v", i, have, got, count, want)
			}
		}
	})
}

func TestBouncerIsAskedAgain(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		g.configure = func(_ int, c *icp2p.Config) { c.NoProbe = true }
		var height atomic.Int32
		n := g.startAll(icp2p.ClientConfig{Bouncer: func(a icp2p.Advert) bool { return int32(a.Label[0]-'0') <= height.Load() }})
		for _, m := range []icp2p.Message{message("0", 10), message("1 pushed", 10), message("1 advertised", 500_000), pushed("2 large", 2<<20)} {
			n[0].send(m)
		}
		n[1].expect(time.Second, "0")
		n[1].expectNothing()
		if bytes := g.carried(0, 1); bytes > 300_000 {
			t.Errorf("%d bytes were spent on unwanted messages", bytes)
		}
		height.Store(1)
		n[1].Reconsider()
		n[1].expect(slack, "1 pushed")
		n[1].expect(time.Second, "1 advertised")
		height.Store(2) // without a word
		n[1].expect(3*time.Second, "2 large")
	})
}

func TestDiscardedMessageComesBackOnlyWhenAsked(t *testing.T) {
	simulate(t, 3, func(t *testing.T, g *group) {
		n := g.startAll()
		id := n[1].send(message("m", 2000))
		n[0].holds("m")
		check(t, n[0].Apply(icp2p.Changes{Discard: []icp2p.ID{id}}))
		n[2].send(message("m", 2000))
		n[0].expectNothing()
		if !n[0].Redeliver(id) || n[0].Redeliver(icp2p.ID{1}) {
			t.Error("Redeliver does not tell an advertised message from an unknown one")
		}
		n[0].expect(time.Second, "m")
	})
}

func TestAbortAndAddAgain(t *testing.T) {
	long(t)
	for _, m := range []icp2p.Message{message("m", 0), message("m", 2000), message("m", 1<<20), pushed("m", 1<<20)} {
		// The abort overtakes the message at every stage of its journey.
		for _, wait := range []time.Duration{0, 25, 75, 125, 250} {
			simulate(t, 2, func(t *testing.T, g *group) {
				n := g.startAll()
				id := n[0].send(m)
				time.Sleep(wait * time.Millisecond)
				check(t, n[0].Abort(id))
				n[0].send(m)
				time.Sleep(2 * time.Second)
				n[1].holds("m")
			})
		}
	}
}

func TestAbortCutsALargeBodyShort(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		g.configure = func(_ int, c *icp2p.Config) { c.NoProbe = true }
		n := g.startAll()
		id := n[0].send(pushed("m", 16<<20))
		time.Sleep(3 * oneWay)
		check(t, n[0].Abort(id))
		n[1].expectNothing()
		if bytes := g.carried(0, 1); bytes > 1<<20 {
			t.Errorf("%d bytes of an aborted message were sent", bytes)
		}
	})
}

func TestFullPool(t *testing.T) {
	simulate(t, 1, func(t *testing.T, g *group) {
		n := g.startAll(icp2p.ClientConfig{Limits: icp2p.Limits{Slots: 2, Bytes: 100}})[0]
		first := n.send(message("first", 60))
		refused := func(m icp2p.Message, want error) {
			t.Helper()
			if _, err := n.Broadcast(m); !errors.Is(err, want) {
				t.Errorf("Broadcast(%.10q) = %v, want %v", m.Label, err, want)
			}
		}
		refused(message("too many bytes", 41), icp2p.ErrFull)
		refused(message("too large", 101), icp2p.ErrTooLarge)
		refused(icp2p.Message{Label: make([]byte, 65)}, icp2p.ErrTooLarge)
		n.send(icp2p.Message{})
		refused(message("too many slots", 0), icp2p.ErrFull)
		if again := n.send(pushed("first", 60)); again != first {
			t.Error("a duplicate has another ID")
		}

		tooMuch := icp2p.Changes{Abort: []icp2p.ID{first}, Add: []icp2p.Message{message("a", 1), message("b", 1)}}
		if err := n.Apply(tooMuch); !errors.Is(err, icp2p.ErrFull) || !slices.Equal(validated(n.Client), []string{"first", ""}) {
			t.Errorf("Apply = %v, and left %q", err, validated(n.Client))
		}
		check(t, n.Apply(icp2p.Changes{Abort: tooMuch.Abort, Add: tooMuch.Add[:1]}))
		if got := validated(n.Client); !slices.Equal(got, []string{"", "a"}) {
			t.Errorf("Apply left %q", got)
		}
	})
}

func validated(c *icp2p.Client) (labels []string) {
	for _, m := range c.Validated() {
		labels = append(labels, string(m.Label))
	}
	return labels
}

func TestDrive(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		n := g.startAll()
		var calls atomic.Int32
		ended := make(chan error)
		go func() {
			ended <- n[1].Drive(context.Background(), func() (changes icp2p.Changes) {
				calls.Add(1)
				for d := range n[1].Unvalidated() {
					changes.Discard = append(changes.Discard, d.ID)
					changes.Add = append(changes.Add, message(fmt.Sprintf("re: %s", d.Label), 0))
				}
				return changes
			})
		}()
		time.Sleep(2 * time.Second)
		if got := calls.Load(); got < 10 || got > 12 {
			t.Errorf("%d calls in 2 s without events, want one every 200 ms", got)
		}
		synctest.Wait()
		before := calls.Load()
		n[1].Wake()
		synctest.Wait()
		if calls.Load() != before+1 {
			t.Error("Wake did not lead to a call")
		}
		wantError(t, n[1].Drive(t.Context(), nil), "being driven already")

		n[0].send(message("ping", 0))
		n[0].expect(2*oneWay+slack, "re: ping")
		n[1].holds()
		check(t, n[1].Client.Close())
		if err := <-ended; !errors.Is(err, icp2p.ErrClosed) {
			t.Errorf("Drive = %v, want ErrClosed", err)
		}
	})
}

func TestDriveReportsAFullPool(t *testing.T) {
	simulate(t, 1, func(t *testing.T, g *group) {
		n, count := g.start(0, icp2p.ClientConfig{Limits: icp2p.Limits{Slots: 3}}), 0
		err := n.Drive(t.Context(), func() icp2p.Changes {
			count++
			return icp2p.Changes{Add: []icp2p.Message{message(fmt.Sprint(count), 0)}}
		})
		if !errors.Is(err, icp2p.ErrFull) || count != 4 {
			t.Errorf("Drive = %v after %d calls, want ErrFull after 4", err, count)
		}
	})
}

func TestDeliveriesWaitBesideATimer(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		n := g.startAll()
		// A timeout falls on the instant at which they arrive, and must cost none.
		labels, timeouts := n[0].sendMany("m", 20, 10, false), 0
		for got := map[string]bool{}; len(got) < len(labels); {
			select {
			case d := <-n[1].Deliveries():
				got[string(d.Label)] = true
			case <-time.After(oneWay / 5):
				timeouts++
				if timeouts > 20 {
					t.Fatalf("only %d arrived", len(got))
				}
			}
		}
		n[0].send(message("unread", 10))
		time.Sleep(time.Second)
		check(t, n[1].Client.Close())
		synctest.Wait()
		if d, open := <-n[1].Deliveries(); open || timeouts == 0 {
			t.Errorf("after %d timeouts and Close, the channel has %q", timeouts, d.Label)
		}
	})
}

func TestRedeliveryIsUpToTheBouncer(t *testing.T) {
	simulate(t, 2, func(_ *testing.T, g *group) {
		var refuses atomic.Bool
		g.start(1, icp2p.ClientConfig{Bouncer: func(icp2p.Advert) bool { return !refuses.Load() }})
		n := g.startAll()
		id := n[0].send(message("m", 10))
		n[1].expect(time.Second, "m")
		refuses.Store(true)
		n[1].Redeliver(id)
		n[1].expectNothing()
		refuses.Store(false)
		n[1].expect(2*time.Second, "m")
	})
}
