package icp2ptest_test

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/hostile"
	"github.com/slotcast/slotcast/icp2p/icp2ptest"
	"github.com/slotcast/slotcast/internal/virtual"
)

const name = "votes"

var config = icp2p.Config{NoProbe: true, Clients: []icp2p.ClientConfig{{Name: name}}}

// connected starts a whole group, and lets its handshakes die down.
func connected(t *testing.T, members int) (*icp2ptest.Group, []*icp2p.Node) {
	group := icp2ptest.New(t, members)
	var nodes []*icp2p.Node
	for i := range members {
		nodes = append(nodes, group.Start(i, config))
	}
	time.Sleep(2 * time.Second)
	return group, nodes
}

func say(t *testing.T, node *icp2p.Node, body string) {
	t.Helper()
	if _, err := node.Client(name).Broadcast(icp2p.Message{Body: []byte(body), Push: true}); err != nil {
		t.Fatal(err)
	}
}

// hear returns the next body, or "" after half a minute.
func hear(t *testing.T, node *icp2p.Node) string {
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	d, _ := node.Client(name).Receive(ctx)
	return string(d.Body)
}

// This is the example in the package comment.
func TestAMessageOutlastsAnOutage(t *testing.T) {
	virtual.Test(t, func(t *testing.T) {
		group := icp2ptest.New(t, 4)
		config := icp2p.Config{Clients: []icp2p.ClientConfig{{Name: "votes"}}}
		alice := group.Start(0, config).Client("votes")
		bob := group.Start(1, config).Client("votes")

		group.Isolate(1)
		if _, err := alice.Broadcast(icp2p.Message{Body: []byte("yes")}); err != nil {
			t.Fatal(err)
		}
		time.Sleep(time.Minute)
		group.Heal()

		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
		defer cancel()
		if d, err := bob.Receive(ctx); err != nil || string(d.Body) != "yes" || d.From != group.Key(0) {
			t.Errorf("got %q from %v, and the error %v", d.Body, d.From, err)
		}
	})
}

func TestACrashSaysNoGoodbyeAndSparesPacketsUnderWay(t *testing.T) {
	virtual.Test(t, func(t *testing.T) {
		group, nodes := connected(t, 2)
		say(t, nodes[0], "last words")
		time.Sleep(10 * time.Millisecond)
		sent := group.Sent(0)
		group.Crash(0)
		if got := hear(t, nodes[1]); got != "last words" {
			t.Errorf("got %q", got)
		}
		time.Sleep(100 * time.Millisecond)
		if !nodes[1].Peers()[0].Connected || group.Sent(0) != sent {
			t.Errorf("the peer was told, in %d bytes", group.Sent(0)-sent)
		}
	})
}

func TestARestartKeepsTheKeyThePoolAndTheCuts(t *testing.T) {
	virtual.Test(t, func(t *testing.T) {
		group := icp2ptest.New(t, 2)
		durable := icp2p.Config{Clients: []icp2p.ClientConfig{{Name: name, PoolPath: filepath.Join(t.TempDir(), "pool")}}}
		listener := group.Start(1, config)
		group.Isolate(0)
		say(t, group.Start(0, durable), "kept")
		for range 3 {
			group.Crash(0)
			group.Start(0, durable)
		}
		if got := hear(t, listener); got != "" {
			t.Errorf("%q crossed a cut", got)
		}
		group.Heal()
		if got := hear(t, listener); got != "kept" {
			t.Errorf("got %q", got)
		}
	})
}

func TestWhatArrivesForAMemberThatIsDownIsLost(t *testing.T) {
	virtual.Test(t, func(t *testing.T) {
		group := icp2ptest.New(t, 2)
		group.Start(0, config)
		time.Sleep(5 * time.Second)
		group.Crash(0)
		time.Sleep(time.Second)
		if group.Sent(0, 1) == 0 {
			t.Fatal("nothing was sent")
		}
		group.Run(1, func(ctx context.Context, config icp2p.Config) error {
			context.AfterFunc(ctx, func() { config.Conn.Close() })
			if n, _, err := config.Conn.ReadFrom(make([]byte, 2000)); err == nil {
				return fmt.Errorf("read %d bytes from before the start", n)
			}
			return nil
		})
		time.Sleep(time.Second)
	})
}

func TestAnAttackerTakesAMembersPlace(t *testing.T) {
	virtual.Test(t, func(t *testing.T) {
		group := icp2ptest.New(t, 2)
		victim := group.Start(0, config)
		group.Run(1, func(ctx context.Context, c icp2p.Config) error {
			return hostile.Run(ctx, hostile.Config{Kind: hostile.Flood, Key: c.Key, Conn: c.Conn, Victims: c.Members[:1], Client: name, Rate: 100})
		})
		time.Sleep(2 * time.Second)
		junk := slices.Collect(victim.Client(name).Unvalidated())
		if len(junk) < 100 || junk[0].From != group.Key(1) {
			t.Errorf("the victim got %d messages", len(junk))
		}
		group.Crash(1)
		say(t, victim, "welcome back")
		if got := hear(t, group.Start(1, config)); got != "welcome back" {
			t.Errorf("the honest successor got %q", got)
		}
	})
}

// complaints is a test that records its failures.
type complaints struct {
	testing.TB
	text string
}

func (c *complaints) Errorf(format string, args ...any) { c.text += fmt.Sprintf(format, args...) }

func (c *complaints) Fatalf(format string, args ...any) {
	c.Errorf(format, args...)
	runtime.Goexit()
}

func TestMisuseFailsTheTest(t *testing.T) {
	type group = *icp2ptest.Group
	for want, misuse := range map[string]func(testing.TB, group){
		"1 to 1000 members, not 0":          func(t testing.TB, _ group) { icp2ptest.New(t, 0) },
		"no member 2; the group has 0 to 1": func(_ testing.TB, g group) { g.Start(2, config) },
		"no member -1":                      func(_ testing.TB, g group) { g.Isolate(-1) },
		"no member 7":                       func(_ testing.TB, g group) { g.Sent(0, 7) },
		"member 0 is running already":       func(_ testing.TB, g group) { g.Start(0, config); g.Start(0, config) },
		"member 1 is not running":           func(_ testing.TB, g group) { g.Crash(1) },
		"no link to itself":                 func(_ testing.TB, g group) { g.Cut(1, 1) },
		"loss 2 is not between 0 and 1":     func(_ testing.TB, g group) { g.SetLinks(icp2ptest.Link{Loss: 2}) },
		"rate -8 bit/s":                     func(_ testing.TB, g group) { g.SetUplink(0, -1) },
		"starting member 0: icp2p: a node":  func(_ testing.TB, g group) { g.Start(0, icp2p.Config{}) },
		"member 1: out of luck": func(_ testing.TB, g group) {
			g.Run(1, func(context.Context, icp2p.Config) error { return errors.New("out of luck") })
		},
	} {
		virtual.Test(t, func(t *testing.T) {
			c := &complaints{TB: t}
			g := icp2ptest.New(c, 2)
			go misuse(c, g)
			synctest.Wait()
			if !strings.Contains(c.text, want) {
				t.Errorf("got %q, want %q", c.text, want)
			}
		})
	}
}
