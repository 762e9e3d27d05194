package instance

import (
	"context"
	"net/netip"
	"strings"
	"testing"

	"github.com/slotcast/slotcast/internal/arp"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/plans/scenario"
)

func TestAMixOfBuildsIsRefused(t *testing.T) {
	build := func(commit string, modified bool, system, fingerprint string) journal.Build {
		return journal.Build{Version: "(devel)", Go: "go1", Commit: commit, Modified: modified, System: system, Fingerprint: fingerprint}
	}
	for name, c := range map[string]struct {
		builds []journal.Build
		want   string
	}{
		"one commit, built twice":    {[]journal.Build{build("a", false, "x", "1"), build("a", false, "x", "2")}, ""},
		"one change, on two systems": {[]journal.Build{build("a", true, "x", "1"), build("a", true, "y", "2")}, ""},
		"two commits":                {[]journal.Build{build("a", false, "x", "1"), build("b", false, "y", "2")}, "commit b"},
		"two changes":                {[]journal.Build{build("a", true, "y", "0"), build("a", true, "x", "1"), build("a", true, "x", "2")}, "fingerprint 2) on 1 of them"},
		"two builds with no commit":  {[]journal.Build{build("", false, "x", "1"), build("", false, "x", "2")}, "fingerprint 2"},
		"a build that gives no name": {[]journal.Build{build("a", false, "x", "1"), {}}, "an older build"},
	} {
		var arrivals []arrival
		for _, b := range c.builds {
			arrivals = append(arrivals, arrival{Build: b})
		}
		if err := checkBuilds(arrivals); (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
}

func TestAStaleInstanceFailsTheRunBeforeANodeStarts(t *testing.T) {
	t.Parallel()
	r := newRig(t, scenario.QUICFloor, "nodes=2")
	stale := arrival{Build: journal.ThisBuild()}
	if stale.Build.Fingerprint == "" {
		t.Fatal("this program has no fingerprint")
	}
	stale.Build.Fingerprint = "stale"
	client, err := syncsvc.Dial(t.Context(), r.Env)
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	index, err := client.Join(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	go func() { _, _ = syncsvc.Exchange(ctx, client, "arrived", index, stale) }()
	expectFailure(t, r.run(ctx, 1), "fingerprint stale) on 1 of them")
}

// bridged is a host with a default ARP table, on which every peer is a neighbour.
type bridged struct{ place }

func (bridged) neighbours(peers []netip.Addr) (entries, limit int) {
	return len(peers) - 1, arp.DefaultLimit
}

func TestAGroupThatOverflowsItsHostsARPTableIsRefused(t *testing.T) {
	for _, c := range []struct {
		nodes, hosts int
		want         string
	}{{32, 1, ""}, {33, 1, "need 1056 entries"}, {52, 2, "gc_thresh3=5304"}, {52, 3, ""}} {
		arrivals := make([]arrival, c.nodes)
		for i := range arrivals {
			arrivals[i].Addr = netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, byte(i)}), 1)
			arrivals[i].Table = string(rune('a' + i%c.hosts))
		}
		if err := (&run{place: bridged{}}).checkARP(arrivals); (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%d nodes on %d hosts: got %v, want %q", c.nodes, c.hosts, err, c.want)
		}
	}
}
