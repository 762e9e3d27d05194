package bench

import (
	"fmt"
	"math"
	"slices"

	"github.com/slotcast/slotcast/plans/scenario"
)

// The rows on followers, in virtual time.
var followerRows = []row{followersRow, busyFollowersRow, hostileFollowersRow, crowdRow}

// followed returns 4 s of blocks among 30 members. Each is aborted after 2 s, so a
// follower that is later than that misses it.
func followed(name string, set ...string) simCase {
	common := []string{"nodes=30", "duration=4s", "network.bandwidth=100Mbit", lateBlock, "workload.size=1MB", "workload.rate=1", "workload.lifetime=2s"}
	return simCase{proposing(name, slices.Concat(common, set)...), scenario.ICP2P}
}

// ofFollowers is not measured in a run without any.
func ofFollowers(m metric, read func(outcome) float64) reading {
	return reading{m, func(o outcome) float64 {
		if o.Followers == nil {
			return math.NaN()
		}
		return read(o)
	}}
}

var (
	followersP99   = ofFollowers(metric{"followers' p99", "ms"}, func(o outcome) float64 { return float64(o.Followers.Latency.P99) })
	followersShare = ofFollowers(metric{"blocks that reached followers", "%"}, func(o outcome) float64 {
		return 100 * float64(o.Followers.Received) / float64(o.Followers.Pairs())
	})

	unfollowed = followed("unfollowed")
)

var followersRow = besideUnfollowed("followers", "30 members, 1 MB a second from a rotating proposer, 100 Mbit/s, with 120 followers and without",
	unfollowed, followed("followers", "followers=[{count=120}]"))

// At this rate a block meets the followers' copies of the one before.
var busyFollowersRow = besideUnfollowed("busy-followers", "the same at 2 MB a second, which nearly fills the members' uplinks",
	followed("busy-unfollowed", "workload.rate=2"), followed("busy-followers", "workload.rate=2", "followers=[{count=120}]"))

var hostileFollowersRow = func() row {
	var cases []simCase
	for _, attack := range []string{"flood", "download-loop", "never-read", "reconnect-loop"} {
		cases = append(cases, followed("followers-"+attack, fmt.Sprintf(`followers=[{count=30}, {count=90, attack=%q, rate=200}]`, attack)))
	}
	return besideUnfollowed("hostile-followers", "the same at 1 MB a second, while three of each member's four followers attack it", unfollowed, cases...)
}()

// besideUnfollowed also compares the later blocks alone. A run with followers takes
// longer to start, so its members have had more time to warm up before the first.
func besideUnfollowed(name, work string, unfollowed simCase, cases ...simCase) row {
	return row{
		name: name, work: work,
		cases: append([]simCase{unfollowed}, cases...), readings: []reading{allBlocks, laterBlocks, followersP99, followersShare},
		targets: func(r *Row) (targets []Target) {
			for _, c := range cases {
				targets = append(targets,
					r.of(c, allBlocks).over(r.of(unfollowed, allBlocks)).atMost(1.1, c.name+": members' p99, to that without followers"),
					r.of(c, laterBlocks).over(r.of(unfollowed, laterBlocks)).atMost(1.1, c.name+": the same of later blocks"),
					r.lowest(c, followersShare.metric).atLeast(100, c.name+": "+followersShare.name))
			}
			return targets
		},
	}
}

var crowd = followed("crowd", "nodes=2", "network.bandwidth=1Gbit", "workload.size=100kB", "followers=[{count=500, feeders=[0]}]")

// feederBound is only computed, since virtual time measures no memory.
var feederBound = reading{metric{"feeder's MemoryBound", "MB"}, func(o outcome) float64 { return float64(o.PerNode[0].MemoryBoundBytes) / 1e6 }}

var crowdRow = row{
	name: "crowd", work: "one of two members feeds 500 followers, 100 kB a second, 1 Gbit/s",
	cases: []simCase{crowd}, readings: []reading{allBlocks, followersP99, followersShare, feederBound},
	targets: func(r *Row) []Target {
		return []Target{r.lowest(crowd, followersShare.metric).atLeast(100, followersShare.name)}
	},
}
