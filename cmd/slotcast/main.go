// Slotcast runs abortable broadcast and GossipSub through the same workloads
// and faults, checks their guarantees and reports how they compare.
package main

import "github.com/slotcast/slotcast/testbed"

func main() { testbed.Main() }
