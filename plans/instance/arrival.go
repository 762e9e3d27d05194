package instance

import (
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"

	"github.com/slotcast/slotcast/internal/arp"
	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/plans/internal/node"
)

// An arrival is what an instance tells the others of itself.
type arrival struct {
	node.Peer
	Cores int           `json:"cores"`
	Build journal.Build `json:"build"`
	// Table is the same for instances that share an ARP table.
	Table string `json:"arp_table,omitempty"`
}

// checkBuilds refuses a group that does not run one program, as when some hosts
// keep an older image under the same tag.
func checkBuilds(arrivals []arrival) error {
	// A camp is the nodes whose builds are all the same as each other.
	var camps [][]int
	c := -1
	for i, a := range arrivals {
		// The search is slow in a large run, whose builds are nearly always equal.
		if i == 0 || !reflect.DeepEqual(a.Build, arrivals[i-1].Build) {
			c = slices.IndexFunc(camps, func(camp []int) bool {
				return !slices.ContainsFunc(camp, func(other int) bool { return !a.Build.Same(arrivals[other].Build) })
			})
		}
		if c < 0 {
			c, camps = len(camps), append(camps, nil)
		}
		camps[c] = append(camps[c], i)
	}
	if len(camps) == 1 {
		return nil
	}
	var builds []string
	for _, camp := range camps {
		first := arrivals[camp[0]]
		builds = append(builds, fmt.Sprintf("%s on %d of them, such as %s", first.Build, len(camp), first.Addr.Addr()))
	}
	return fmt.Errorf("the instances are different builds of slotcast, so put the same one on every machine, or give the image a new tag: %s",
		strings.Join(builds, "; "))
}

// checkARP refuses a group whose packets this host would drop for want of ARP
// entries. Each instance that shares the table is taken to need what this one does.
func (r *run) checkARP(arrivals []arrival) error {
	var peers []netip.Addr
	sharers := map[netip.Addr]bool{}
	for _, a := range arrivals {
		peers = append(peers, a.Addr.Addr())
		if a.Table != "" && a.Table == arrivals[r.index].Table {
			sharers[a.Addr.Addr()] = true
		}
	}
	if len(sharers) < 2 {
		return nil
	}
	entries, limit := r.place.neighbours(peers)
	return arp.Check(len(sharers)*entries, limit)
}
