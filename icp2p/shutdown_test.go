package icp2p_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

// shutDown gives Shutdown ten seconds, and checks how long it takes.
func (n *node) shutDown(least, most time.Duration) error {
	n.t.Helper()
	began := time.Now()
	err := n.Shutdown(within(n.t, 10*time.Second))
	if took := time.Since(began); took < least || took > most {
		n.t.Errorf("Shutdown took %v, want %v to %v", took, least, most)
	}
	if _, err := n.Broadcast(message("late", 1)); !errors.Is(err, icp2p.ErrClosed) {
		n.t.Errorf("a broadcast after Shutdown gave %v", err)
	}
	return err
}

func TestShutdownDeliversTheLastMessages(t *testing.T) {
	withEachPool(t, 3, func(t *testing.T, g *group, client icp2p.ClientConfig) {
		g.start(0, client)
		n := g.startAll()
		n[0].send(message("vote", 100))
		n[0].send(message("block", 200_000))
		n[0].send(addressed(message("share", 100), 1))
		check(t, n[0].shutDown(4*oneWay, 2*time.Second))
		time.Sleep(time.Minute) // The receivers keep them for their clients.
		n[1].expect(time.Second, "vote", "block", "share")
		n[2].expect(time.Second, "vote", "block")
		if err := n[0].Shutdown(t.Context()); !errors.Is(err, icp2p.ErrClosed) {
			t.Errorf("a second Shutdown gave %v", err)
		}
	})
}

func TestWholeGroupShutsDownInTwoRoundTrips(t *testing.T) {
	simulate(t, 4, func(t *testing.T, g *group) {
		nodes := g.startAll()
		time.Sleep(2 * time.Second)
		var all sync.WaitGroup
		for i, n := range nodes {
			n.send(message(fmt.Sprint("vote", i), 100))
			all.Go(func() {
				if err := n.shutDown(2*oneWay, 5*oneWay); err != nil {
					t.Error(err)
				}
			})
		}
		all.Wait()
	})
}

func TestShutdownNamesWhoLacksWhat(t *testing.T) {
	for name, c := range map[string]struct {
		client icp2p.ClientConfig
		cut    bool
		waits  time.Duration
		says   string
	}{
		"cut off":            {cut: true, waits: 10 * time.Second, says: "context deadline exceeded"},
		"refusing":           {client: icp2p.ClientConfig{Bouncer: func(icp2p.Advert) bool { return false }}, waits: 10 * time.Second, says: "(refused for"},
		"without the client": {client: icp2p.ClientConfig{Name: "other"}, says: `the peer has no client "test"`},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 3, func(t *testing.T, g *group) {
				shared := icp2p.ClientConfig{Name: "shared"}
				n, content := g.start(0, icp2p.ClientConfig{}, shared), g.start(1, icp2p.ClientConfig{}, shared)
				g.start(2, c.client, shared)
				time.Sleep(2 * time.Second)
				g.setCut(0, 2, c.cut)
				id := n.send(message("vote", 100))
				err := n.shutDown(c.waits, c.waits+5*oneWay)
				wantError(t, err, fmt.Sprintf(`peer %v lacks 1 of client "test"'s messages, of which the oldest is %v`, memberOf(2).Key, id))
				wantError(t, err, c.says)
				if !errors.Is(err, icp2p.ErrUndelivered) || errors.Is(err, context.DeadlineExceeded) != (c.waits > 0) || strings.Contains(err.Error(), memberOf(1).Key.String()) {
					t.Errorf("the error is %v", err)
				}
				content.expect(time.Second, "vote")
			})
		})
	}
}

func TestShutdownWaitsForAMemberThatComesBack(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		n := g.start(0)
		n.send(message("vote", 100))
		done := make(chan error)
		go func() { done <- n.shutDown(3*time.Second, 3*time.Second+receiptTime) }()
		time.Sleep(3 * time.Second)
		late := g.start(1)
		check(t, <-done)
		late.expect(time.Second, "vote")
	})
}

func TestShutdownDoesNotWaitForWhatIsAbortedOrAddedMeanwhile(t *testing.T) {
	simulate(t, 2, func(t *testing.T, g *group) {
		n := g.start(0)
		n.send(lasting("vote", 2*time.Second))
		time.AfterFunc(time.Second, func() { n.send(message("later", 100)) })
		check(t, n.shutDown(2*time.Second, 2*time.Second+oneWay))
	})
}

func TestFollowersHoldUpAShutdownForASecondAtMost(t *testing.T) {
	simulate(t, 4, func(t *testing.T, g *group) {
		g.follow(1, ofFirst) // The third never comes.
		n, follower := g.start(0), g.start(1)
		g.start(2, icp2p.ClientConfig{Bouncer: func(icp2p.Advert) bool { return false }})
		time.Sleep(2 * time.Second)
		n.send(message("block", 20_000))
		check(t, n.shutDown(time.Second, time.Second+oneWay))
		follower.expect(time.Second, "block")
	})
}
