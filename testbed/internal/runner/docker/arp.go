package docker

import (
	"fmt"
	"strconv"

	"github.com/slotcast/slotcast/internal/arp"
)

// ARPEntries returns how many entries of the host's ARP table a run takes: one
// for each ordered pair of containers, that of the sync service included.
func ARPEntries(nodes int) int { return nodes * (nodes + 1) }

// checkARP refuses a group that overflows the table of the engine's kernel, which
// may not be ours. A small group is spared the time that asking takes.
func (r *Runner) checkARP(nodes int) error {
	entries := ARPEntries(nodes)
	if entries <= arp.DefaultLimit/2 {
		return nil
	}
	if r.arpLimit == nil {
		if err := r.makeImage(); err != nil {
			return err
		}
		text, err := docker(append(r.confine("run", false), "--rm", "--network", "none", r.image, "container", "arp")...)
		if err != nil {
			return fmt.Errorf("asking for the size of the engine's ARP table: %w", err)
		}
		limit, _ := strconv.Atoi(text) // Zero is unknown.
		r.arpLimit = &limit
	}
	return arp.Check(entries, *r.arpLimit)
}
