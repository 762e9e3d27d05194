package instance

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/plans/scenario"
)

func TestBothEndsOfAPathCutIt(t *testing.T) {
	s := parse(t, "nodes=4", "duration=10s", `faults=[
		{kind="outage", nodes=[1], at="1s", for="3s"},
		{kind="partition", nodes=[0,1], at="2s", for="3s"},
		{kind="crash", nodes=[0], at="3s", for="3s"}]`)
	for node, want := range []string{
		"1s[1] 2s[1 2 3] 3s[1 2 3]down 4s[2 3]down 5s[]down 6s[]",
		"1s[0 2 3] 2s[0 2 3] 4s[2 3] 5s[]",
		"1s[1] 2s[0 1] 4s[0 1] 5s[]",
	} {
		var got []string
		for _, st := range steps(s, 1, node) {
			got = append(got, fmt.Sprintf("%s%v%s", st.At, st.cut, map[bool]string{true: "down"}[st.Down]))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("node %d:\n got %s\nwant %s", node, strings.Join(got, " "), want)
		}
	}
}

func TestOnlyTheSenderCutsAOneWayPath(t *testing.T) {
	s := parse(t, "duration=10s", `faults=[
		{kind="mute", nodes=[0], at="1s", for="1s"},
		{kind="deaf", nodes=[1], at="4s", for="1s", every="3s"}]`)
	for node, want := range []string{"1s[1 2] 2s[] 4s[1] 5s[] 7s[1] 8s[]", "4s[] 5s[] 7s[] 8s[]", "4s[1] 5s[] 7s[1] 8s[]"} {
		var got []string
		for _, st := range steps(s, 1, node) {
			got = append(got, fmt.Sprint(st.At, st.cut))
		}
		if got := strings.ReplaceAll(strings.Join(got, " "), "s [", "s["); got != want {
			t.Errorf("node %d:\n got %s\nwant %s", node, got, want)
		}
	}
}

func BenchmarkStepsOfTheLargestSchedule(b *testing.B) {
	s, err := scenario.Parse("small.toml", []byte(small), "nodes=200", "duration=1000s", `random_outages={every="1s", chance=0.2, for="700ms"}`,
		`faults=[{kind="partition", nodes=[0,1,2], at="0s", for="130ms", every="500ms"}]`)
	if err != nil {
		b.Fatal(err)
	}
	b.ReportAllocs()
	for b.Loop() {
		steps(s, 1, 0)
	}
}

func TestWhatNetemLacksIsNamed(t *testing.T) {
	const limited = "network.bandwidth=50Mbit;"
	for set, key := range map[string]string{
		"network.downlink=1Gbit":                                           "network.downlink",
		`node_classes=[{nodes=[2], downlink="1Gbit"}]`:                     "downlink in node_classes",
		limited + "network.queue=1ms":                                      "network.queue is 1ms at 50Mbit",
		limited + "network.queue=100ms;network.latency=;network.map=world": "network.queue is one queue",
		limited + "network.queue=100ms;network.mtu=1400":                   "",
		limited + "network.latency=;network.map=world":                     "",
		"network.queue=1ms":                                                "",
	} {
		if err := CheckNetem(parse(t, strings.Split(set, ";")...)); (err == nil) != (key == "") || err != nil && !strings.Contains(err.Error(), key) {
			t.Errorf("with %s: %v, want %q", set, err, key)
		}
	}
}

func TestParamsSurviveTheEnvironment(t *testing.T) {
	want := Params{
		Scenario: parse(t, `description="a|b=c"`), Backend: scenario.GossipSub, Seed: 1<<64 - 1, Shaper: ShaperNetem,
		Metrics: "::1", Profile: true, Runner: "local", Command: []string{"slotcast", "", "a|b=c&d", "\xff\n"},
	}
	values, err := want.Encode()
	if err != nil {
		t.Fatal(err)
	}
	variables, err := syncsvc.Env{Run: "r", Instances: 3, Address: "127.0.0.1:1", Params: values}.Environ()
	if err != nil {
		t.Fatal(err)
	}
	config, err := ConfigFromEnv(func(name string) string {
		for _, variable := range variables {
			if value, ok := strings.CutPrefix(variable, name+"="); ok {
				return value
			}
		}
		return ""
	})
	if err != nil || !reflect.DeepEqual(config.Params, want) {
		t.Errorf("got %+v, %v\nwant %+v", config.Params, err, want)
	}

	for _, key := range []string{"scenario_gzip", "backend", "seed", "shaper"} {
		good := values[key]
		values[key] = "x"
		if _, err := DecodeParams(values); err == nil || !strings.Contains(err.Error(), key) {
			t.Errorf("a bad %s gave %v", key, err)
		}
		values[key] = good
	}
}

func TestTheLargestMatrixIsPackedOrRefusedWithARemedy(t *testing.T) {
	for step, fits := range map[time.Duration]bool{time.Millisecond / 2: true, time.Microsecond: false} {
		s, random := parse(t), rand.New(rand.NewPCG(1, 1))
		s.Network.Matrix = make([][]time.Duration, scenario.MaxNodes)
		for from := range s.Network.Matrix {
			for range scenario.MaxNodes {
				s.Network.Matrix[from] = append(s.Network.Matrix[from], time.Duration(random.Int64N(int64(200*time.Millisecond))).Round(step))
			}
		}
		if _, err := (Params{Scenario: s}).Encode(); (err == nil) != fits || err != nil && !strings.Contains(err.Error(), "whole milliseconds") {
			t.Errorf("in steps of %v: %v", step, err)
		}
	}
}

func TestProbesEachDistinctRoundTrip(t *testing.T) {
	if got := probedPeers(parse(t, "nodes=9"), 8); !slices.Equal(got, []int{0}) {
		t.Errorf("on uniform links node 8 probes %v", got)
	}
	s, err := scenario.Builtin("mainnet", scenario.Options{})
	if err != nil {
		t.Fatal(err)
	}
	seen := map[time.Duration]bool{}
	for _, peer := range probedPeers(s, 0) {
		seen[s.RoundTrip(0, peer)] = true
	}
	if len(seen) < 3 {
		t.Errorf("on a matrix node 0 probes only the round trips %v", seen)
	}
}

func TestTolerance(t *testing.T) {
	for set, want := range map[string]string{
		"network.jitter=0ms":                             "99ms 115ms",
		"network.jitter=10ms":                            "79ms 135ms",
		"network.bandwidth=64kbit":                       "99ms 1.115s",
		"network.downlink=64kbit":                        "99ms 1.115s",
		`node_classes=[{nodes=[1], bandwidth="64kbit"}]`: "99ms 1.115s",
		`node_classes=[{nodes=[2], bandwidth="64kbit"}]`: "99ms 115ms",
	} {
		if got := fmt.Sprint(tolerance(parse(t, "network.latency=50ms", set), 0, 1)); got != want {
			t.Errorf("with %s the range is %s, want %s", set, got, want)
		}
	}
}

func TestOnlyALargeGroupIsStaggered(t *testing.T) {
	if last := Stagger(12, 2); last != 0 {
		t.Errorf("the last of 13 nodes waits %s", last)
	}
	if few, many := Stagger(51, 2), Stagger(51, 16); few < 5*time.Second || many != few/8 {
		t.Errorf("the last of 52 nodes waits %s on 2 cores and %s on 16", few, many)
	}
}

func TestProcessorTime(t *testing.T) {
	busy, total := processorTime("cpu  100 20 30 800 40 1 2 7 50 5\n")
	if busy != 1600*time.Millisecond || total != 10*time.Second {
		t.Errorf("%s of %s, want 1.6s of 10s", busy, total)
	}
}
