package icp2p_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/hostile"
)

// An incident drives a pair of members into trouble. The alert must fire on
// member 0.
type incident struct {
	alert, name string
	story       func(*scraper)
}

var tinyPool = icp2p.ClientConfig{Limits: icp2p.Limits{Slots: 100, Bytes: 100_000}}

var incidents = []incident{
	{"Icp2pPoolSlotsFilling", "votes", func(s *scraper) {
		s.start(0).sendMany("vote", 7000, 100, false)
		s.pass(time.Minute)
	}},
	{"Icp2pPoolBytesFilling", "200 kB messages in few slots", func(s *scraper) {
		s.start(0).sendMany("m", 280, 200_000, false)
		s.pass(time.Minute)
	}},
	{"Icp2pPoolBytesFilling", "no room for a block at 75%", func(s *scraper) {
		n := s.start(0)
		n.sendMany("block", 3, 16<<20, false)
		n.sendMany("vote", 1000, 100, false)
		s.pass(time.Minute)
		refusedWith(n, message("next", 16<<20), icp2p.ErrFull)
	}},
	{"Icp2pBroadcastsRefused", "full once", func(s *scraper) {
		n := s.start(0, tinyPool)
		s.pass(6 * time.Minute)
		id := n.send(message("first", 60_000))
		refusedWith(n, message("second", 60_000), icp2p.ErrFull)
		check(s.t, n.Abort(id))
		s.pass(scrapeInterval)
	}},
	{"Icp2pBroadcastsRefused", "too large before the first scrape", func(s *scraper) {
		err := s.start(0, tinyPool).Apply(icp2p.Changes{Add: []icp2p.Message{message("m", 100_001)}})
		wantError(s.t, err, icp2p.ErrTooLarge.Error())
		s.pass(scrapeInterval)
	}},
	{"Icp2pPoolFileFailing", "on a broadcast", func(s *scraper) {
		n, _, path := startWithPoolFile(s)
		s.pass(6 * time.Minute)
		synctest.Wait() // for the node's own check of the file, which is due at this instant
		check(s.t, os.Truncate(path, 0))
		_, err := n.Broadcast(message("lost", 10))
		wantError(s.t, err, path)
		s.pass(scrapeInterval)
	}},
	{"Icp2pPoolFileFailing", "on an abort before the first scrape", func(s *scraper) {
		n, id, path := startWithPoolFile(s)
		check(s.t, os.Truncate(path, 0))
		wantError(s.t, n.Abort(id), path)
		s.pass(scrapeInterval)
	}},
	{"Icp2pSocketDead", "closed under the node", func(s *scraper) {
		check(s.t, s.startAll()[0].conn.Close())
		s.pass(scrapeInterval)
	}},
	{"Icp2pPeerDown", "a crash", func(s *scraper) {
		s.startAll()[1].crash()
		s.pass(2 * time.Minute)
	}},
	{"Icp2pPeerOftenSilent", "a blinking link", func(s *scraper) {
		s.startAll()
		s.between(0, 1, func(p *path) { p.up, p.down = 7*time.Second, 16*time.Second })
		s.pass(5*time.Minute, keepBroadcasting(s.nodes[0], 10, 100))
	}},
	{"Icp2pPeerLagging", "a link slower than the load", func(s *scraper) {
		s.startAll()
		s.towards(0, 1, func(p *path) { p.bytesPerSecond, p.queue = 4000, time.Second })
		s.pass(4*time.Minute, keepBroadcasting(s.nodes[0], 60, 15_000))
	}},
	{"Icp2pPeerLagging", "a few large messages on a slow link", func(s *scraper) {
		s.startAll()
		s.towards(0, 1, func(p *path) { p.bytesPerSecond, p.queue = 4000, time.Second })
		s.nodes[0].sendMany("block", 5, 2<<20, true)
		s.pass(3 * time.Minute)
	}},
	{"Icp2pPeerNearSlotBudget", "a peer that does not abort", func(s *scraper) {
		s.startAll(tinyPool)[1].sendMany("m", 85, 10, false)
		s.pass(2 * time.Minute)
	}},
	{"Icp2pPeerNearByteBudget", "a peer that does not abort", func(s *scraper) {
		s.startAll(tinyPool)[1].sendMany("m", 5, 17_000, false)
		s.pass(2 * time.Minute)
	}},
	{"Icp2pPeerOverBudget", "a flood", func(s *scraper) {
		s.start(0, tinyPool)
		s.attack(1, hostile.Config{Kind: hostile.Flood, Rate: 1, Size: 10_000}, 0)
		s.pass(3 * time.Minute)
	}},
	{"Icp2pClientsDisagree", "other limits", func(s *scraper) {
		s.start(0)
		s.start(1, tinyPool)
		s.pass(time.Minute)
	}},
	{"Icp2pMembersDisagree", "a member missing from one list", func(s *scraper) {
		check(s.t, s.startAll()[0].SetMembers(nil))
		s.pass(3 * time.Minute)
	}},
	{"Icp2pKeyRunsTwice", "a spare that was started by mistake", func(s *scraper) {
		s.startAll()
		s.pass(scrapeInterval)
		conn := s.listen(2)
		s.t.Cleanup(func() { _ = conn.Close() })
		startOn(s.t, icp2p.Config{Key: keyOf(1), Members: s.members, Conn: conn})
		s.pass(scrapeInterval)
	}},
	{"Icp2pConnectionLoop", "a member that keeps coming back", func(s *scraper) {
		s.start(0)
		s.between(0, 1, func(p *path) { p.latency = 30 * time.Millisecond })
		s.attack(1, hostile.Config{Kind: hostile.ReconnectLoop, Rate: 1}, 0)
		s.pass(165 * time.Second)
	}},
	{"Icp2pProtocolViolation", "a slot beyond the table", func(s *scraper) {
		s.start(0)
		s.attack(1, hostile.Config{Kind: hostile.BadSlots, Rate: 1}, 0)
		s.pass(scrapeInterval)
	}},
	{"Icp2pProtocolViolation", "again after a pause", func(s *scraper) {
		s.start(0)
		s.attack(1, hostile.Config{Kind: hostile.BadSlots, Rate: 1}, 0)
		s.pass(scrapeInterval)
		s.setCut(0, 1, true)
		s.pass(6 * time.Minute)
		s.setCut(0, 1, false)
		s.pass(scrapeInterval)
	}},
	{"Icp2pConnectionOverAllowance", "streams before the hello", func(s *scraper) {
		s.start(0)
		s.attack(1, hostile.Config{Kind: hostile.EarlyResets, Rate: 100, Size: 100_000}, 0)
		s.pass(2 * time.Second)
		s.setCut(0, 1, true)
		s.pass(scrapeInterval)
	}},
}

func refusedWith(n *node, m icp2p.Message, want error) {
	n.t.Helper()
	if _, err := n.Broadcast(m); !errors.Is(err, want) {
		n.t.Fatalf("the error is %v, want %v", err, want)
	}
}

func startWithPoolFile(s *scraper) (n *node, held icp2p.ID, path string) {
	path = filepath.Join(s.t.TempDir(), "pool")
	n = s.start(0, icp2p.ClientConfig{PoolPath: path})
	return n, n.send(message("held", 10)), path
}

// keepBroadcasting returns a chore that pushes a message, and aborts the oldest
// once the pool has enough.
func keepBroadcasting(n *node, keep, size int) func() {
	var ids []icp2p.ID
	return func() {
		if len(ids) >= keep {
			check(n.t, n.Abort(ids[len(ids)-keep]))
		}
		ids = append(ids, n.send(pushed(fmt.Sprint(n.Addr(), size, len(ids)), size)))
	}
}

func TestAlertsFire(t *testing.T) {
	long(t)
	needPromtool(t)
	rules := shippedRules(t)
	for _, c := range incidents {
		t.Run(c.alert+"/"+c.name, func(t *testing.T) {
			i := slices.IndexFunc(rules, func(r alertRule) bool { return r.Alert == c.alert })
			if i < 0 {
				t.Fatal("the rules have no such alert")
			}
			// It must have each label that its summary names.
			firing := fmt.Sprintf(`alertname=%q, alertstate="firing", instance="0"`, c.alert)
			for _, label := range regexp.MustCompile(`\$labels\.(\w+)`).FindAllStringSubmatch(rules[i].Annotations.Summary, -1) {
				firing += fmt.Sprintf(`, %s!=""`, label[1])
			}
			scraped(t, 2, c.story).expectEmpty(t, "absent(ALERTS{"+firing+"})")
		})
	}
}

func TestAlertsEndWithTheTrouble(t *testing.T) {
	needPromtool(t)
	scraped(t, 2, func(s *scraper) {
		n := s.start(0, tinyPool)
		id := n.send(message("first", 90_000))
		refusedWith(n, message("second", 90_000), icp2p.ErrFull)
		s.pass(2 * time.Minute)
		check(s.t, n.Abort(id))
		s.start(1, tinyPool)
		s.pass(4 * time.Minute)
	}).expectEmpty(t, "ALERTS", `absent(count(max_over_time(ALERTS{alertstate="firing"}[1h])) >= 3)`)
}

// The group is busy and uses half of its bytes. It also has a short outage, a
// crash with a prompt restart, and a change of members that is made in turn.
func TestAlertsStayQuietOnAHealthyGroup(t *testing.T) {
	needPromtool(t)
	config := icp2p.ClientConfig{Limits: icp2p.Limits{Slots: 100, Bytes: 300_000}}
	scraped(t, 3, func(s *scraper) {
		n := s.startAll(config)
		load := []func(){keepBroadcasting(n[0], 5, 30_000), keepBroadcasting(n[1], 60, 100), keepBroadcasting(n[1], 1, 2000)}
		s.pass(10*time.Second, load...)
		s.setCut(0, 1, true)
		s.pass(20*time.Second, load...)
		s.setCut(0, 1, false)
		s.pass(40*time.Second, load...)
		n[2].crash()
		s.pass(20*time.Second, load...)
		s.start(2, config)
		s.pass(time.Minute, load...)
		for _, member := range n[:2] {
			check(s.t, member.SetMembers(s.members[:2]))
			s.pass(15*time.Second, load...)
		}
		n[2].stop()
		s.pass(3*time.Minute, load...)
	}).expectEmpty(t, `max_over_time(ALERTS{alertstate="firing"}[1h])`, `absent(icp2p_deliveries_total{instance="0"} > 500)`)
}

// One follower never comes, one refuses everything and has a client of its own, and one
// breaks the protocol.
func TestFollowersRaiseNoAlert(t *testing.T) {
	needPromtool(t)
	scraped(t, 4, func(s *scraper) {
		s.follow(1, ofFirst)
		s.start(0, icp2p.ClientConfig{FollowerLimits: icp2p.Limits{Slots: 1 << 20, Bytes: 1 << 40, MessageBytes: 1 << 30}}).sendMany("m", 10, 2000, false)
		s.start(1, icp2p.ClientConfig{Bouncer: func(icp2p.Advert) bool { return false }}, icp2p.ClientConfig{Name: "own"})
		s.attack(2, hostile.Config{Kind: hostile.BadFrames, Rate: 1}, 0)
		s.pass(scrapeInterval)
		s.setCut(0, 2, true)
		s.pass(2 * time.Minute)
	}).expectEmpty(t, `max_over_time(ALERTS{instance="0"}[1h])`, `absent(icp2p_follower_lacking_messages == 10)`,
		`absent(icp2p_rejections_total{reason="follower_malformed"} > 0)`)
}
