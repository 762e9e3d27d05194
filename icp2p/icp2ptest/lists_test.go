package icp2ptest_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/icp2ptest"
	"github.com/slotcast/slotcast/internal/virtual"
)

func TestEachHasItsList(t *testing.T) {
	virtual.Test(t, func(t *testing.T) {
		group := icp2ptest.New(t, 5)
		all := group.Members()
		describe := func(list []icp2p.Member) string {
			var words []string
			for _, m := range list {
				word := fmt.Sprint(slices.IndexFunc(all, func(other icp2p.Member) bool { return other.Key == m.Key }))
				if m.Addr != "" {
					word += "@"
				}
				if m.Follower {
					word += "f"
				}
				words = append(words, word)
			}
			return strings.Join(words, " ")
		}
		group.HideAddress(2)
		group.Follow(3, 0)
		group.Follow(4, 3)
		if got := describe(group.Members()); got != "0@ 1@ 2" {
			t.Errorf("the group is %s", got)
		}
		for i, want := range []string{"0@ 1@ 2 3f", "0@ 1@ 2", "0@ 1@ 2", "0@ 3f 4f", "3@ 4f"} {
			if got := describe(group.ListOf(i)); got != want {
				t.Errorf("the list of %d is %s, want %s", i, got, want)
			}
		}

		var nodes []*icp2p.Node
		for i := range all {
			nodes = append(nodes, group.Start(i, config))
		}
		say(t, nodes[0], "block")
		say(t, nodes[3], "passed on")
		for i, want := range []string{"block", "block", "block", "passed on"} {
			if got := hear(t, nodes[i+1]); got != want {
				t.Errorf("%d got %q, want %q", i+1, got, want)
			}
		}
	})
}
