package bench

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/slotcast/slotcast/plans/scenario"
)

// The rows on large blocks, which are in virtual time. All but the last vary
// the built-in scenario proposer.
var blockRows = []row{
	tunedRow, untoldRow, votesRow, hundredRow, twoHundredRow, silentRow,
	faultyRow("withhold", "withhold-stripes", "pass on nothing"), faultyRow("corrupt", "corrupt-stripes", "pass on junk"),
	thinRow, aloneRow, rapidRow, recoveryRow, paperRow,
}

const (
	blockNodes = 50
	// lateBlock puts the first block 1.9 s into production. Attackers start with
	// production, and a block that came before they had connected would be easy.
	lateBlock = "workload.phase=0.95"
	// fiveBlocks shortens the scenario: a row repeats it with several seeds instead.
	fiveBlocks = "duration=10s"
	segmented  = scenario.Backend("gossipsub-segments")
	partial    = scenario.Backend("gossipsub-partial")
)

// proposing returns five blocks without votes, with some keys changed.
func proposing(name string, set ...string) *setting {
	return &setting{name: name, base: "proposer", scale: scenario.Virtual, set: append([]string{fiveBlocks, "side_workload="}, set...)}
}

// everyNth returns as TOML the last of each n nodes, and the others.
func everyNth(n int) (chosen, others string) {
	var in, out []string
	for node := range blockNodes {
		if node%n == n-1 {
			in = append(in, fmt.Sprint(node))
		} else {
			out = append(out, fmt.Sprint(node))
		}
	}
	return "[" + strings.Join(in, ", ") + "]", "[" + strings.Join(out, ", ") + "]"
}

var (
	allBlocks   = reading{metric{"p99", "ms"}, func(o outcome) float64 { return o.blocks.p99() }}
	firstBlock  = reading{metric{"p99 of the first block", "ms"}, func(o outcome) float64 { return o.blocks[:1].p99() }}
	laterBlocks = reading{metric{"p99 of later blocks", "ms"}, func(o outcome) float64 { return o.blocks[1:].p99() }}
	overhead    = reading{metric{"wire, to payload", "x"}, func(o outcome) float64 {
		return float64(o.HonestWireBytes) / float64(o.ReceivedBytes)
	}}

	blockReadings = []reading{allBlocks, firstBlock, laterBlocks, overhead}
)

var (
	blocks = proposing("blocks")
	tuned  = simCase{blocks, scenario.ICP2PTuned}
)

var tunedRow = row{
	name: "tuned", work: "50 nodes, 2 MB every 2 s from a rotating proposer, 50 Mbit/s, 50 ms; told the uplink",
	cases: []simCase{tuned}, readings: blockReadings,
	targets: func(r *Row) []Target {
		return []Target{r.of(tuned, allBlocks).atMost(650, "p99"), r.of(tuned, overhead).atMost(1.25, "bytes on the wire, to the payload")}
	},
}

var untoldCases = blocks.on(scenario.ICP2P, scenario.GossipSub, scenario.GossipSubTuned, segmented, partial)

var untoldRow = row{
	name: "untold", work: "the same blocks, with icp2p told nothing",
	cases: untoldCases, readings: blockReadings,
	targets: func(r *Row) []Target {
		untold, best := r.of(untoldCases[0], allBlocks), value{number: math.Inf(1)}
		for _, c := range untoldCases[1:] {
			best.number = min(best.number, r.of(c, allBlocks).number) // NaN without one of them
		}
		return []Target{untold.atMost(1200, "p99"), untold.over(best).atMost(0.2, "p99, to the best GossipSub variant's")}
	},
}

var (
	voting      = simCase{&setting{name: "votes", base: "proposer", scale: scenario.Virtual, set: []string{fiveBlocks}}, scenario.ICP2PTuned}
	votesP99    = reading{metric{"p99 of votes", "ms"}, func(o outcome) float64 { return float64(o.Classes[1].Latency.P99) }}
	slowestVote = reading{metric{"slowest vote", "ms"}, func(o outcome) float64 { return float64(o.Classes[1].Latency.Max) }}
)

var votesRow = row{
	name: "votes", work: "the blocks, and 200 B from every node every 2 s",
	cases: []simCase{voting}, readings: []reading{votesP99, slowestVote, allBlocks},
	targets: func(r *Row) []Target { return []Target{r.of(voting, votesP99).atMost(100, "p99 of votes")} },
}

var hundred = simCase{proposing("hundred", "nodes=100"), scenario.ICP2PTuned}

var hundredRow = row{
	name: "hundred", work: "the blocks among 50 nodes and 100",
	cases: []simCase{tuned, hundred}, readings: blockReadings,
	targets: func(r *Row) []Target {
		return []Target{r.of(hundred, allBlocks).over(r.of(tuned, allBlocks)).atMost(1.2, "p99 at 100 nodes, to 50")}
	},
}

// twoHundred has only two blocks, since each is dear to simulate.
var twoHundred = simCase{proposing("two-hundred", "nodes=200", "duration=4s"), scenario.ICP2P}

var twoHundredRow = row{
	name: "two-hundred", work: "two of the blocks among 200 nodes, with icp2p told nothing",
	cases: []simCase{twoHundred}, readings: blockReadings,
	targets: func(r *Row) []Target { return []Target{r.of(twoHundred, allBlocks).atMost(650, "p99")} },
}

var silentRow = func() row {
	const (
		notice = 10 * time.Millisecond
		// grace keeps them silent for twice as long after the last block as any may take.
		grace = 4 * time.Second
	)
	silent, live := everyNth(3)
	s := proposing("silent", "workload.senders="+live, "workload.first=0")
	s.adjust = func(spec *scenario.Scenario, seed uint64) []string {
		for first := range spec.Sends(seed, *spec.Workload.First) {
			at := max(0, first.At-notice).Truncate(time.Millisecond)
			return []string{fmt.Sprintf(`faults=[{kind="outage", nodes=%s, at=%q, for=%q}]`, silent, at, spec.Duration+grace-at)}
		}
		return nil
	}
	return thirdRow(s, "are cut off 10 ms before the first")
}()

func faultyRow(name, attack, deed string) row {
	faulty, _ := everyNth(3)
	return thirdRow(proposing(name, lateBlock, fmt.Sprintf(`attackers=[{kind=%q, nodes=%s}]`, attack, faulty)), deed)
}

func thirdRow(s *setting, deed string) row {
	c := simCase{s, scenario.ICP2PTuned}
	return row{
		name: s.name, work: "the blocks, while 16 nodes " + deed,
		cases: []simCase{c}, readings: blockReadings,
		targets: func(r *Row) []Target {
			return []Target{r.of(c, firstBlock).atMost(2000, firstBlock.name), r.of(c, laterBlocks).atMost(1200, laterBlocks.name)}
		},
	}
}

var thinRow = func() row {
	thin, wide := everyNth(5)
	c := simCase{proposing("thin", "workload.senders="+wide, fmt.Sprintf(`node_classes=[{nodes=%s, bandwidth="5Mbit"}]`, thin)), scenario.ICP2PTuned}
	return row{
		name: "thin", work: "the blocks, while 10 nodes have 5 Mbit/s",
		cases: []simCase{c}, readings: blockReadings,
		targets: func(r *Row) []Target { return []Target{r.of(c, allBlocks).atMost(1500, "p99")} },
	}
}()

// aloneRow has one block, since a copy for each attacker takes the sender 16 s.
var aloneRow = func() row {
	var attackers []string
	for node := 2; node < blockNodes; node++ {
		attackers = append(attackers, fmt.Sprint(node))
	}
	arrival := reading{metric{"arrival", "ms"}, allBlocks.read}
	r := row{name: "alone", work: "one block from one honest node to the other, among 48 attackers", readings: []reading{arrival}}
	for _, attack := range []string{"withhold-stripes", "corrupt-stripes", "never-read"} {
		s := proposing("alone-"+attack, lateBlock, "duration=2s", "drain=60s",
			fmt.Sprintf(`attackers=[{kind=%q, nodes=[%s]}]`, attack, strings.Join(attackers, ", ")))
		r.cases = append(r.cases, s.on(scenario.ICP2P, scenario.ICP2PTuned, scenario.ICP2PDirect)...)
	}
	r.targets = besideDirect(r.cases, func(r *Row, c, direct simCase) []Target {
		return []Target{r.of(c, arrival).minus(r.of(direct, arrival)).atMost(2000, c.String()+": arrival, after icp2p-direct's")}
	})
	return r
}()

// besideDirect holds each of the cases against that of icp2p-direct in its setting.
func besideDirect(cases []simCase, compare func(r *Row, c, direct simCase) []Target) func(*Row) []Target {
	return func(r *Row) (targets []Target) {
		for _, c := range cases {
			if c.backend != scenario.ICP2PDirect {
				targets = append(targets, compare(r, c, simCase{c.setting, scenario.ICP2PDirect})...)
			}
		}
		return targets
	}
}

var (
	rapid = simCase{proposing("rapid", "workload.rate=2"), scenario.ICP2PTuned}
	// The first block is left out, since its cold start would hide a backlog.
	earlyBlocks = reading{metric{"p99 of blocks 2 to 6", "ms"}, func(o outcome) float64 { return o.blocks[1:6].p99() }}
	lastBlocks  = reading{metric{"p99 of the last five", "ms"}, func(o outcome) float64 { return o.blocks[len(o.blocks)-5:].p99() }}
)

var rapidRow = row{
	name: "rapid", work: "20 blocks, one every 500 ms",
	cases: []simCase{rapid}, readings: []reading{allBlocks, earlyBlocks, lastBlocks, overhead},
	targets: func(r *Row) []Target {
		return []Target{r.of(rapid, lastBlocks).over(r.of(rapid, earlyBlocks)).atMost(1.1, "p99 of the last five blocks, to blocks 2 to 6")}
	},
}

var paperReadings = []reading{
	{p50.metric, func(o outcome) float64 { return p50.read(o.Run) }},
	{p99.metric, func(o outcome) float64 { return p99.read(o.Run) }},
	{metric{"bytes on the wire", "MB"}, func(o outcome) float64 { return float64(o.WireBytes) / 1e6 }},
}

// The last setting has no bandwidth that icp2p-tuned could be told.
var paperCases = slices.Concat(
	(&setting{name: "latency", base: "latency", scale: scenario.Virtual}).on(scenario.ICP2P, scenario.ICP2PTuned, scenario.ICP2PDirect),
	(&setting{name: "goodput", base: "goodput", scale: scenario.Virtual}).on(scenario.ICP2P, scenario.ICP2PTuned, scenario.ICP2PDirect),
	(&setting{name: "steady", base: "crash", scale: scenario.Paper, set: []string{"faults=[]", "duration=10s"}}).on(scenario.ICP2P, scenario.ICP2PDirect),
)

var paperRow = row{
	name: "paper", work: "everybody sends: latency and goodput at the scale virtual, and 31 nodes with 200 kB at 1/s",
	cases: paperCases, readings: paperReadings,
	targets: besideDirect(paperCases, func(r *Row, c, direct simCase) (targets []Target) {
		for _, read := range paperReadings {
			targets = append(targets, r.of(c, read).over(r.of(direct, read)).atMost(1.05, c.String()+": "+read.name+", to icp2p-direct's"))
		}
		return targets
	}),
}
