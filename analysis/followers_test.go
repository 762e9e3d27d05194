package analysis_test

import (
	"testing"
	"time"

	"github.com/slotcast/slotcast/analysis/internal/fixture"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/scenario"
)

// Nodes 4 and 5 are honest followers, and node 6 attacks.
const threeFollowers = `followers=[{count=2}, {count=1, attack="flood"}]`

func TestFollowersAreMeasuredApart(t *testing.T) {
	r := measure(t, fixture.Run{Spec: fixture.Small(t, threeFollowers), Delay: func(_ scenario.Send, _, to int) time.Duration {
		if to >= 4 {
			return 300 * ms
		}
		return 50 * ms
	}})
	alone := measure(t, fixture.Run{Spec: fixture.Small(t)})
	equal(t, "status", r.Status, "ok")
	equal(t, "members' deliveries", r.Classes[0].Tally, alone.Classes[0].Tally)
	equal(t, "members' time to all", r.ToAll, alone.ToAll)
	equal(t, "members", len(r.PerNode), 4)
	f := r.Followers
	equal(t, "followers' counts", [4]int64{int64(f.Count), int64(f.Attackers), f.Owed, f.Delivered}, [4]int64{3, 1, 80, 80})
	equal(t, "the second's feeder", f.PerNode[1].Feeder, 1)
	near(t, "followers' p99", f.Classes[0].Latency.P99, 300)
}

func TestCheckerCatchesBrokenDeliveriesToFollowers(t *testing.T) {
	const this = ": 1, such as message 5 of node 0 at node 5"
	corrupt := func(r journal.Record) []journal.Record { r.Kind = journal.Corrupt; return []journal.Record{r} }
	for want, with := range map[string]func(journal.Record) []journal.Record{
		"lost deliveries to followers": drop, "duplicate deliveries": twice, "corrupt deliveries": corrupt,
	} {
		run := fixture.Run{Spec: fixture.Small(t, threeFollowers), Records: rewrite(5, journal.Delivered, 0, 5, with)}
		results := analyze(t, run.Write(t, t.TempDir()))
		wantError(t, results.Err(), want+this)
		equal(t, "delivered to members", results.Runs[0].Delivered, 120)
	}
}
