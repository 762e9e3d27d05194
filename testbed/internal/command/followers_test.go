package command

import "testing"

func TestFollowersRunInRealTime(t *testing.T) {
	t.Parallel()
	r := runOn(t, "local", "icp2p", "nodes=2", "duration=1s", "workload={size=100, rate=2}", "followers.0.count=1")[0]
	if f := r.Followers; f.Owed != 4 || f.Delivered != 4 {
		t.Errorf("the follower has %+v", f.Tally)
	}
}
