package sim

import "testing"

func TestFollowersGetEverythingWithoutSlowingMembers(t *testing.T) {
	t.Parallel()
	for _, r := range simulate(t, "icp2p,gossipsub", "nodes=3", "duration=3s", "workload={size=100, rate=2}",
		`followers=[{count=3}, {count=1, attack="flood", rate=20}]`) {
		// Two of the three senders are two hops away.
		f := r.Followers
		if f.Owed != 54 || f.Delivered != f.Owed || f.Latency.P50 < 99 || f.Latency.Max > 120 || r.Latency.Max > 60 {
			t.Errorf("%s: the followers have %+v, and the members %+v", r.Backend, f.Tally, r.Latency)
		}
	}
}

func TestFollowersOfAChainOutliveCrashes(t *testing.T) {
	t.Parallel()
	// A feeder that aborted no copies would run out of slots, and its followers would lose the rest.
	for _, persist := range []string{"true", "false"} {
		r := simulate(t, "icp2p", "nodes=4", "duration=6s", "workload={size=100, rate=1}", `rounds={size=100, votes=1, timeout="500ms"}`,
			"followers.0.count=2", "pool.slots=80", "pool.persist="+persist,
			`faults=[{kind="crash", nodes=[0], at="1s", for="1s"}, {kind="crash", nodes=[5], at="3s", for="1s"}]`)[0]
		if f := r.Followers; f.Owed == 0 || persist == "true" && f.Delivered != f.Owed || r.Rounds.Committed < 35 {
			t.Errorf("with persist = %s, %d rounds were committed, and the followers have %+v", persist, r.Rounds.Committed, f.Tally)
		}
	}
}
