package scenario

import "testing"

func TestTheVirtualScaleIsThePapersShrunkByOneFactor(t *testing.T) {
	// Their messages are small already, or their sizes are the very question.
	unshrunk := map[string]bool{Demo: true, "dos": true, DoSBaseline: true, "mainnet": true, "proposer": true, "global": true, "chain": true, "chain-faults": true}
	for _, name := range Names() {
		paper, virtual := builtin(t, name, Paper), builtin(t, name, Virtual)
		if virtual.Duration > paper.Duration || len(virtual.Faults) != len(paper.Faults) {
			t.Fatalf("%s is longer than at the paper's scale, or has other faults", name)
		}
		// Undo all that may differ, after which nothing else may.
		if !unshrunk[name] {
			virtual.Workload.Size *= VirtualShrink
			virtual.Network.Bandwidth *= VirtualShrink
			virtual.Network.SlowBandwidth *= VirtualShrink
		}
		if len(paper.Faults) > 0 {
			earlier := paper.Faults[0].At - virtual.Faults[0].At
			for i := range virtual.Faults {
				virtual.Faults[i].At += earlier
			}
		}
		virtual.Scale, virtual.Duration, virtual.Drain = Paper, paper.Duration, paper.Drain
		equal(t, name, virtual, paper)
	}
}

func TestTheScaleFiguresKeepsThePapersGroupsRatesAndFaults(t *testing.T) {
	for _, name := range []string{"latency", "bad-links", "crash"} {
		paper, ours := builtin(t, name, Paper), builtin(t, name, Figures)
		equal(t, name+", nodes", ours.Nodes, paper.Nodes)
		equal(t, name+", rate", ours.Workload.Rate, paper.Workload.Rate)
		equal(t, name+", outages", ours.RandomOutages, paper.RandomOutages)
		equal(t, name+", links for the size", int64(ours.Network.Bandwidth)*int64(paper.Workload.Size), int64(paper.Network.Bandwidth)*int64(ours.Workload.Size))
		for i, fault := range paper.Faults {
			fault.At = ours.Faults[i].At
			equal(t, name+", fault", ours.Faults[i], fault)
		}
	}
	paper, ours := builtin(t, "dos", Paper), builtin(t, "dos", Figures)
	equal(t, "nodes of the attack", ours.Nodes, 4)
	equal(t, "slots", ours.Accept(0).Slots, paper.Accept(0).Slots)
	equal(t, "flood", ours.Attackers[0].Rate, paper.Attackers[0].Rate)
}
