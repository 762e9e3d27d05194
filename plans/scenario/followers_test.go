package scenario

import "testing"

func TestFollowersAreSpreadOverTheHonestMembers(t *testing.T) {
	s := with(t, `attackers=[{kind="flood", nodes=[1]}]`, `followers=[{count=2}, {count=4, attack="flood"}, {count=1, feeders=[3]}]`)
	equal(t, "instances", s.Instances(), 11)
	for member, want := range [][]int{{4, 7}, nil, {5, 8}, {6, 9, 10}} {
		equal(t, "followers", s.FollowersOf(member), want)
	}
	attack, _ := s.AttackOf(8)
	equal(t, "victims", attack.Victims, []int{2})
	equal(t, "honesty", []bool{s.Honest(5), s.Honest(6), s.Honest(10)}, []bool{true, false, true})
	equal(t, "honest members", s.HonestNodes(), []int{0, 2, 3})
}

func TestAPartitionTakesAFeederFromItsFollowers(t *testing.T) {
	s := with(t, "followers.0.count=2", `faults=[{kind="partition", nodes=[0, 5], at="1s", for="1s"}]`)
	equal(t, "blocked at the feeder", s.Timeline(1, 0)[0].Blocked, []int{1, 2, 3, 4})
	equal(t, "blocked at its follower", s.Timeline(1, 4)[0].Blocked, []int{0, 5})
	equal(t, "struck members", s.MemberWindows(1)[0].Nodes, []int{0})
}
