package compat

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/internal/testing/compat/driver"
)

// everyKind returns a message for each way in which a body can travel.
func everyKind(prefix string) []driver.Message {
	return []driver.Message{
		{Label: prefix + " empty"},
		{Label: prefix + " inline", Size: 100},
		{Label: prefix + " pushed inline", Size: 16 << 10, Push: true},
		{Label: prefix + " advertised inline", Size: 2000},
		{Label: prefix + " pushed", Size: 16<<10 + 1, Push: true},
		{Label: prefix + " advertised", Size: 200_000},
		{Label: prefix + " pushed large", Size: 2 << 20, Push: true},
		{Label: prefix + " advertised large", Size: 3<<20 + 17},
	}
}

func TestGroupWithARelease(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r release) {
		released := r.build(t)
		for _, order := range [][2]version{{current, released}, {released, current}} {
			first, second := order[0], order[1]
			t.Run(first.name+" leads", func(t *testing.T) { exchangeAbortAndRestart(t, first, second) })
			t.Run(first.name+" rebroadcasts", func(t *testing.T) { rebroadcastThrough(t, first, second) })
		}
		t.Run("among absent members", func(t *testing.T) { meetInACrowd(t, released) })
		t.Run("shards", func(t *testing.T) { relayAround(t, current, released) })
		t.Run("stripes", func(t *testing.T) { relayAround(t, released, current) })
		t.Run("newer calls", func(t *testing.T) { useWhatTheReleaseLacks(t, released) })
		t.Run("order", func(t *testing.T) { offerOrderTo(t, released) })
		t.Run("resends", func(t *testing.T) { resendTo(t, released) })
		t.Run("shutdown", func(t *testing.T) { shutDownBefore(t, released) })
		t.Run("rolling upgrade", func(t *testing.T) { upgradeInTurn(t, released) })
	})
}

// Each member sends a block, so each release is sender, receiver and, if it can be, relay.
func TestGroupWithAllReleasesAtOnce(t *testing.T) {
	versions := []version{current}
	for _, r := range allReleases() {
		versions = append(versions, r.build(t))
	}
	versions = slices.Repeat(versions, 3)
	hosts, nodes := newHosts(t, len(versions)), make([]*process, len(versions))
	var members []icp2p.Member
	for _, h := range hosts {
		members = append(members, h.Member)
	}
	for i, h := range hosts {
		nodes[i] = h.start(t, versions[i], oneClient, members...)
	}
	for _, sender := range nodes[:len(nodes)/3] {
		sent := []driver.Message{{Label: sender.name + " vote", Size: 100}, {Label: sender.name + " block", Size: 2 << 20}}
		sender.connected(len(nodes) - 1)
		sender.do(driver.Broadcast, sent...)
		for _, n := range nodes {
			if n != sender {
				n.holds(sender, sent...)
			}
		}
		sender.do(driver.Abort, sent...)
	}
}

func exchangeAbortAndRestart(t *testing.T, leader, other version) {
	// The two number their clients differently.
	clients := [][]icp2p.ClientConfig{{{Name: driver.Client}, {Name: "other"}}, {{Name: "other"}, {Name: driver.Client}}}
	hosts, versions := newHosts(t, 2), []version{leader, other}
	start := func(i int) *process { return hosts[i].start(t, versions[i], clients[i], hosts[1-i].Member) }
	nodes := []*process{start(0), start(1)}
	sent := [][]driver.Message{everyKind("leader"), everyKind("other")}

	for i, n := range nodes {
		n.connected(1)
		n.do(driver.Broadcast, sent[i]...)
	}
	for i, n := range nodes {
		n.holds(nodes[1-i], sent[1-i]...)
	}

	// One abort meets its body under way, the others bodies that have arrived.
	// The next message reuses a slot.
	for i, n := range nodes {
		cutShort, next := driver.Message{Label: "cut short " + n.name, Size: 16 << 20, Push: true}, driver.Message{Label: "next " + n.name, Size: 50_000}
		n.do(driver.Broadcast, cutShort)
		n.do(driver.Abort, cutShort, sent[i][1], sent[i][6])
		n.do(driver.Broadcast, next)
		sent[i] = append(slices.Concat(sent[i][:1], sent[i][2:6], sent[i][7:]), next)
		nodes[1-i].holds(n, sent[i]...)
	}

	// A node that is killed gets all again, and its peer sweeps what it forgot.
	for i := range nodes {
		nodes[i].kill()
		nodes[i], sent[i] = start(i), everyKind("restarted " + versions[i].name)[3:6]
		nodes[i].do(driver.Broadcast, sent[i]...)
		nodes[i].holds(nodes[1-i], sent[1-i]...)
		nodes[1-i].holds(nodes[i], sent[i]...)
	}
}

// meetInACrowd has a node that knocks, and a release that cannot dial it.
func meetInACrowd(t *testing.T, released version) {
	hosts := newHosts(t, 11)
	peers := []icp2p.Member{hosts[1].Member}
	for _, absent := range hosts[2:] {
		peers = append(peers, absent.Member)
	}
	old := hosts[1].start(t, released, oneClient, icp2p.Member{Key: hosts[0].Key, Addr: hosts[2].Addr})
	knocker := hosts[0].start(t, current, oneClient, peers...)
	message := driver.Message{Label: "knocked", Size: 100}
	knocker.do(driver.Broadcast, message)
	old.holds(knocker, message)
}

// rebroadcastThrough puts one version between a node of each, which do not know
// each other.
func rebroadcastThrough(t *testing.T, between, other version) {
	hosts := newHosts(t, 3)
	middle := hosts[1].start(t, between, oneClient, hosts[0].Member, hosts[2].Member)
	ends := []*process{hosts[0].start(t, other, oneClient, middle.Member), hosts[2].start(t, between, oneClient, middle.Member)}
	middle.connected(2)
	for i, from := range ends {
		messages := everyKind(from.name)
		from.do(driver.Broadcast, messages...)
		middle.holds(from, messages...)
		middle.do(driver.Rebroadcast, messages...)
		ends[1-i].holds(middle, messages...)
	}
	for _, end := range ends {
		end.look()
	}
}

// upgradeInTurn replaces the nodes of a released group one by one. Each must
// offer what the release had written to its pool file.
func upgradeInTurn(t *testing.T, released version) {
	hosts, dirs := newHosts(t, 2), []string{t.TempDir(), t.TempDir()}
	start := func(i int, v version) *process {
		return hosts[i].start(t, v, []icp2p.ClientConfig{{Name: driver.Client, PoolPath: filepath.Join(dirs[i], "pool")}}, hosts[1-i].Member)
	}
	nodes := []*process{start(0, released), start(1, released)}
	sent := [][]driver.Message{everyKind("leader"), everyKind("other")}
	for i, n := range nodes {
		n.do(driver.Broadcast, sent[i]...)
	}
	for i := range nodes {
		nodes[i].kill()
		nodes[i] = start(i, current)
		upgraded := driver.Message{Label: "upgraded " + hosts[i].Addr, Size: 50_000}
		nodes[i].do(driver.Broadcast, upgraded)
		sent[i] = append(sent[i], upgraded)
		nodes[i].holds(nodes[1-i], sent[1-i]...)
		nodes[1-i].holds(nodes[i], sent[i]...)
	}
}

// relayAround has a node send blocks through the others of its version, if that can relay.
// The last two members are of another. They get copies, and send a block of their own. A
// frame or a parcel of the other version's relaying would be rejected.
func relayAround(t *testing.T, most, rest version) {
	const size = 8
	hosts, nodes := newHosts(t, size), make([]*process, size)
	var members []icp2p.Member
	for _, h := range hosts {
		members = append(members, h.Member)
	}
	for i, h := range hosts {
		h.uplink = 10_000_000 // On loopback, copies might be as fast.
		nodes[i] = h.start(t, []version{most, rest}[i/(size-2)], oneClient, members...)
	}
	nodes[0].connected(size - 1)
	blocks := []driver.Message{{Label: "pushed", Size: 4 << 20, Push: true}, {Label: "advertised", Size: 1 << 20}}
	nodes[0].do(driver.Broadcast, blocks...)
	for _, n := range nodes[1:] {
		n.holds(nodes[0], blocks...)
	}
	relayed := func(n *process) bool { return n.look().Relayed }
	if most == current && !slices.ContainsFunc(nodes, relayed) {
		t.Error("nothing went through relays")
	}
	nodes[0].do(driver.Abort, blocks...)
	last, answer := nodes[size-1], driver.Message{Label: "answer", Size: 3 << 20, Push: true}
	last.connected(size - 1)
	last.do(driver.Broadcast, answer)
	for _, n := range nodes[:size-1] {
		n.holds(last, answer)
	}
	if slices.ContainsFunc(nodes[size-2:], relayed) {
		t.Error("a node has relayed for another version")
	}
}
