package reliable_test

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/reliable"
)

// listOf returns so many members, of which the first has the key {1}.
func listOf(count int) (members []icp2p.Member) {
	for i := 1; i <= count; i++ {
		members = append(members, icp2p.Member{Key: icp2p.Key{byte(i), byte(i >> 8)}})
	}
	return members
}

func TestBadConfigs(t *testing.T) {
	type (
		config  = reliable.Config
		weights = map[icp2p.Key]uint64
	)
	for text, change := range map[string]func(*config){
		`the Name "" is not 1 to 24 bytes`: func(c *config) { c.Name = "" },
		`xx" is not 1 to 24 bytes`:         func(c *config) { c.Name = strings.Repeat("x", 25) },
		`"\xff" is not 1 to 24 bytes of`:   func(c *config) { c.Name = "\xff" },
		"the Window is -1":                 func(c *config) { c.Window = -1 },
		"the Window is 65537":              func(c *config) { c.Window = 1<<16 + 1 },
		"BodyBytes is -1":                  func(c *config) { c.BodyBytes = -1 },
		"BodyBytes is 1073741825":          func(c *config) { c.BodyBytes = 1<<30 + 1 },
		"and a pool holds at most":         func(c *config) { c.Members, c.Window, c.BodyBytes = listOf(17), 1<<16, 1<<30 },
		"set one, or set InMemory":         func(c *config) { c.PoolPath = "" },
		"both PoolPath and InMemory":       func(c *config) { c.InMemory = true },
		"1 to 1024 Members, not 0":         func(c *config) { c.Members = nil },
		"1 to 1024 Members, not 1025":      func(c *config) { c.Members = listOf(1025) },
		"one of the Members has no key":    func(c *config) { c.Members[1].Key = icp2p.Key{} },
		"is in Members twice":              func(c *config) { c.Members[1].Key = c.Self },
		"the key in Self, 0100":            func(c *config) { c.Members[0].Follower = true },
		"the key in Self, 0000":            func(c *config) { c.Self = icp2p.Key{} },
		"is missing from Weights":          func(c *config) { c.Weights = weights{{1}: 1} },
		"is in Weights, but is not one of": func(c *config) { c.Weights = weights{{1}: 1, {2}: 1, {3}: 1} },
		"all Weights are zero":             func(c *config) { c.Weights = weights{{1}: 0, {2}: 0} },
		"does not fit a uint64":            func(c *config) { c.Weights = weights{{1}: math.MaxUint64, {2}: 1} },
	} {
		c := config{Name: "test", Self: icp2p.Key{1}, Members: listOf(2), PoolPath: "pool"}
		change(&c)
		_, err := reliable.New(c)
		wantError(t, err, text)
	}
}

func TestLargestConfigsSuitICP2P(t *testing.T) {
	for _, c := range []reliable.Config{
		{Members: listOf(1024), Window: 1 << 16, BodyBytes: 1 << 24},
		{Members: listOf(16), Window: 1 << 16, BodyBytes: 1 << 30},
	} {
		c.Name, c.Self, c.Consistent, c.InMemory = strings.Repeat("x", 24), icp2p.Key{1}, true, true
		b, err := reliable.New(c)
		check(t, err)
		client := b.ClientConfig()
		bound, err := b.MemoryBound(icp2p.Config{Members: c.Members, Clients: []icp2p.ClientConfig{client}})
		if err != nil || bound < client.Limits.Bytes {
			t.Errorf("the bound is %d, %v", bound, err)
		}
		_, err = b.MemoryBound(icp2p.Config{Members: c.Members})
		wantError(t, err, "add the Broadcaster's ClientConfig")
	}
}

func TestMembersThatDisagreeAreKeptApartAndToldWhy(t *testing.T) {
	for text, change := range map[string]func(*group){
		`no client "test/v1/consistent/w2/m`: func(g *group) { g.config.Consistent = true },
		`no client "test/v1/reliable/w3/m`:   func(g *group) { g.config.Window = 3 },
		`no client "test/v1/reliable/w2/m`:   func(g *group) { g.config.Weights = map[icp2p.Key]uint64{g.Key(0): 1, g.Key(1): 2} },
		`the peer has no client "test/`:      func(g *group) { g.config.Members = append(g.Members(), listOf(1)...) },
		`but the peer may send`:              func(g *group) { g.config.BodyBytes-- },
	} {
		simulate(t, 2, func(t *testing.T, g *group) {
			sender := g.start(0)
			change(g)
			other := g.start(1)
			sender.send(0, "body")
			expect(nil, sender, other)
			wantError(t, other.node.Peers()[0].Err, text)
		})
	}
}

func TestOrderAndFollowersAndDefaultsAreNoDisagreement(t *testing.T) {
	simulate(t, 2, func(_ *testing.T, g *group) {
		g.config.Window, g.config.BodyBytes = 0, 0
		sender := g.start(0)
		g.config.Window, g.config.BodyBytes = 8, 1<<20
		g.config.Members = append(g.Members(), icp2p.Member{Key: icp2p.Key{1}, Follower: true})
		g.config.Weights = map[icp2p.Key]uint64{g.Key(0): 1, g.Key(1): 1}
		slices.Reverse(g.config.Members)
		other := g.start(1)
		time.Sleep(quiet)
		sender.send(7, "body")
		expect(outcomes{{0, 7}: "body"}, sender, other)
	})
}
