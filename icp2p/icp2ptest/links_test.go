package icp2ptest_test

import (
	"context"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/icp2ptest"
	"github.com/slotcast/slotcast/internal/virtual"
)

func TestEachLinkHasItsDelay(t *testing.T) {
	virtual.Test(t, func(t *testing.T) {
		group, nodes := connected(t, 3)
		group.SetLink(2, 0, icp2ptest.Link{Delay: 80 * time.Millisecond})
		start := time.Now()
		say(t, nodes[0], "now")
		for i, want := range []time.Duration{50 * time.Millisecond, 80 * time.Millisecond} {
			if got := hear(t, nodes[i+1]); got != "now" || time.Since(start) != want {
				t.Errorf("member %d got %q after %v, want %v", i+1, got, time.Since(start), want)
			}
		}
	})
}

func TestACutPartsOnlyItsPair(t *testing.T) {
	virtual.Test(t, func(t *testing.T) {
		group, nodes := connected(t, 3)
		group.Cut(0, 1)
		say(t, nodes[0], "a")
		say(t, nodes[1], "b")
		if across, beside := hear(t, nodes[0])+hear(t, nodes[1]), hear(t, nodes[2])+hear(t, nodes[2]); across != "" || len(beside) != 2 {
			t.Errorf("%q crossed the cut, and the third member got %q", across, beside)
		}
		group.Heal()
		if got := hear(t, nodes[0]) + hear(t, nodes[1]); got != "ba" {
			t.Errorf("got %q after healing", got)
		}
	})
}

func TestBandwidthIsLimitedAndBytesAreCounted(t *testing.T) {
	const size = 200_000
	for limit, set := range map[string]func(*icp2ptest.Group){
		"link": func(g *icp2ptest.Group) {
			g.SetLinks(icp2ptest.Link{Delay: 50 * time.Millisecond, BytesPerSecond: size / 2})
		},
		"uplink": func(g *icp2ptest.Group) { g.SetUplink(0, size/2) },
	} {
		virtual.Test(t, func(t *testing.T) {
			group, nodes := connected(t, 3)
			group.Crash(2)
			group.Start(2, icp2p.Config{Clients: []icp2p.ClientConfig{{Name: "other"}}})
			time.Sleep(2 * time.Second)
			set(group)
			start := time.Now()
			say(t, nodes[0], strings.Repeat("x", size))
			if got, took := len(hear(t, nodes[1])), time.Since(start); got != size || took < 2*time.Second || took > 4*time.Second {
				t.Errorf("%s: %d bytes took %v, want a little over 2 s", limit, got, took)
			}
			synctest.Wait()
			if to1, to2, all := group.Sent(0, 1), group.Sent(0, 2), group.Sent(0); to1 < size || to2 > size/4 || all != group.Sent(0, 1, 2) {
				t.Errorf("%s: sent %d and %d bytes, and %d in all", limit, to1, to2, all)
			}
		})
	}
}

func TestALinkLosesItsShare(t *testing.T) {
	virtual.Test(t, func(t *testing.T) {
		group := icp2ptest.New(t, 2)
		group.SetLinks(icp2ptest.Link{Loss: 0.25})
		arrived := 0
		group.Run(1, func(ctx context.Context, c icp2p.Config) error {
			context.AfterFunc(ctx, func() { c.Conn.Close() })
			for ; ; arrived++ {
				if _, _, err := c.Conn.ReadFrom(nil); err != nil {
					return ctx.Err()
				}
			}
		})
		group.Run(0, func(_ context.Context, c icp2p.Config) error {
			to, err := net.ResolveUDPAddr("udp", c.Members[1].Addr)
			for i := 0; i < 1000 && err == nil; i++ {
				_, err = c.Conn.WriteTo([]byte{0}, to)
			}
			return err
		})
		time.Sleep(time.Second)
		group.Crash(1)
		if arrived < 700 || arrived > 800 {
			t.Errorf("%d of 1000 packets arrived, want about 750", arrived)
		}
	})
}

func TestAOneWayCutLeavesTheOtherWay(t *testing.T) {
	virtual.Test(t, func(t *testing.T) {
		group, nodes := connected(t, 2)
		group.CutOneWay(0, 1)
		say(t, nodes[0], "a")
		say(t, nodes[1], "b")
		if back, across := hear(t, nodes[0]), hear(t, nodes[1]); back != "b" || across != "" {
			t.Errorf("%q came back, and %q crossed the cut", back, across)
		}
		group.Heal()
		if got := hear(t, nodes[1]); got != "a" {
			t.Errorf("got %q after healing", got)
		}
	})
}
