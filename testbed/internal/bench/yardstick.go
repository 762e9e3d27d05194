package bench

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/slotcast/slotcast/plans/scenario"
)

// The rows that hold blocks against the links' limit. In the first two each
// repeat is another network, so a figure's range ends at the worst of them.
var yardstickRows = []row{randomRow, rivalsRow, continentsRow}

// stripes is rotor-model with little parity on streams: about the best that
// relaying can do on QUIC, with nothing checked or repaired.
const stripes = scenario.Backend("bare-stripes")

var withStripes = []string{
	fmt.Sprintf("variants.%s.base=%s", stripes, scenario.RotorModel), fmt.Sprintf("variants.%s.parity=4", stripes), fmt.Sprintf("variants.%s.datagrams=false", stripes),
}

var drawn = &setting{
	name: "random", base: "proposer", scale: scenario.Virtual, set: withStripes,
	adjust: func(_ *scenario.Scenario, seed uint64) []string { return drawNetwork(seed).overrides() },
}

var (
	overLimit = reading{metric{"p99, to the limit", "x"}, func(o outcome) float64 { return o.blocks.p99() / float64(o.Classes[0].Limit) }}
	// Loss delays a vote whatever the blocks do.
	votesDelay = reading{metric{"votes' p99 beyond the delay, without loss", "ms"}, func(o outcome) float64 {
		if o.Spec.Network.Loss > 0 {
			return math.NaN()
		}
		return float64(o.Classes[1].Latency.P99) - float64(drawNetwork(o.Seed).delay.Milliseconds())
	}}
	overRival = metric{"p99, to the best rival's", "x"}

	ourDrawn = drawn.on(scenario.ICP2PTuned, scenario.ICP2P)
)

var randomRow = row{
	name: "random", work: "twelve blocks and some votes on a network that the seed draws",
	cases: slices.Concat(ourDrawn, drawn.on(scenario.RotorModel, stripes)), readings: []reading{overLimit, votesDelay, overhead},
	relate: (*Row).noteNetwork,
	targets: func(r *Row) (targets []Target) {
		for i, bounds := range [][2]float64{{1.3, 3.5}, {1.6, 4}} {
			c := ourDrawn[i]
			name := string(c.backend) + ": "
			targets = append(targets,
				r.of(c, overLimit).atMost(bounds[0], name+overLimit.name+", median network"),
				r.worst(c, overLimit.metric).atMost(bounds[1], name+overLimit.name+", worst network"),
				r.worst(c, votesDelay.metric).atMost(100, name+votesDelay.name+", worst network"))
		}
		return targets
	},
}

var rivals = drawn.on(scenario.ICP2PDirect, segmented, partial)

var rivalsRow = row{
	name: "rivals", work: "the same networks, beside copies and GossipSub at its best",
	cases: slices.Concat(ourDrawn, rivals), readings: []reading{overLimit},
	relate: func(r *Row, seed uint64, outcomes map[simCase]outcome) {
		r.noteNetwork(seed, outcomes)
		best := math.NaN()
		for _, c := range rivals {
			if o, ran := outcomes[c]; ran && !(o.blocks.p99() >= best) {
				best = o.blocks.p99()
			}
		}
		for _, c := range ourDrawn {
			if o, ran := outcomes[c]; ran {
				r.record(c.String(), overRival, o.blocks.p99()/best, false)
			}
		}
	},
	targets: func(r *Row) (targets []Target) {
		for _, c := range ourDrawn {
			targets = append(targets, r.worst(c, overRival).atMost(1.15, string(c.backend)+": "+overRival.name+", worst network"))
		}
		return targets
	},
}

// noteNetwork gives one network's ratios, which the figures only sum up.
func (r *Row) noteNetwork(seed uint64, outcomes map[simCase]outcome) {
	var ratios []string
	limit := math.NaN()
	for _, c := range slices.Concat(ourDrawn, rivals, drawn.on(scenario.RotorModel, stripes)) {
		if o, ran := outcomes[c]; ran {
			limit = float64(o.Classes[0].Limit)
			ratios = append(ratios, fmt.Sprintf("%s %s", c.backend, quantity(Number(overLimit.read(o)), "x")))
		}
	}
	r.note("seed %d is %v, with a limit of %s: %s", seed, drawNetwork(seed), quantity(Number(limit), "ms"), strings.Join(ratios, ", "))
}

var continentsRow = func() row {
	r := row{
		name: "continents", work: "30 nodes on five continents, 1 MB a second, 100 Mbit/s, without loss and with 1%",
		readings: []reading{overLimit, allBlocks, overhead},
	}
	var told []simCase
	for i, loss := range []string{"0", "0.01"} {
		s := proposing([]string{"continents", "continents-loss"}[i], slices.Concat(withStripes, []string{
			"nodes=30", "network.matrix=" + fiveContinents, "network.bandwidth=100Mbit", "network.loss=" + loss, "workload.size=1MB", "workload.rate=1",
		})...)
		r.cases, told = append(r.cases, s.on(scenario.ICP2PTuned, scenario.RotorModel, stripes)...), append(told, simCase{s, scenario.ICP2PTuned})
	}
	r.targets = func(r *Row) []Target {
		return []Target{
			r.of(told[0], overLimit).atMost(1.1, overLimit.name), r.of(told[1], overLimit).atMost(1.35, overLimit.name+", with loss"),
			r.of(told[0], overhead).atMost(1.25, overhead.name), r.of(told[1], overhead).atMost(1.5, overhead.name+", with loss"),
		}
	}
	return r
}()
