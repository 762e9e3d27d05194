package scenario

import (
	"math"
	"strings"
	"testing"
	"time"
)

func TestRefusedValues(t *testing.T) {
	const crash = `faults=[{kind="crash", nodes=[1], at="2s", for="3s"}];`
	const flood = `attackers=[{kind="flood", nodes=[3]}];`
	const outages = `random_outages={every="2s", chance=0.5, for="1s"};`
	// Each case is overrides with semicolons between, the key, and the cause.
	for _, c := range [][3]string{
		{"nodes=1", "nodes", "minimum of 2"},
		{"nodes=1000000000", "nodes", "limit of 200"},
		{"duration=0", "duration", "minimum"},
		{"drain=0", "drain", "minimum"},
		{"name=../up", "name", "not safe"},
		{"name=a/b", "name", "not safe"},
		{"name=-rf", "name", "not safe"},
		{"name=a$(id)", "name", "not safe"},
		{"name=a\u202eb", "name", "not safe"},
		{"name=" + strings.Repeat("n", 65), "name", "longer than 64"},
		{"description=a\x1b[2J", "description", "control characters"},
		{"backends=icp2p,gosipsub", "backends", `did you mean "gossipsub"`},
		{"backends=icp2p,icp2p", "backends", "twice"},
		{"network.latency=50m", "network.latency", "limit of 2s"},
		{"network.jitter=60ms", "network.jitter", "latency of 50ms"},
		{"network.loss=1", "network.loss", `"1%"`},
		{"network.loss=-0.1", "network.loss", "not a fraction"},
		{"network.bandwidth=0", "network.bandwidth", "unlimited"},
		{"network.bandwidth=1kbit", "network.bandwidth", "minimum"},
		{`network.matrix=[["1ms","2ms"]]`, "network.matrix", "square"},
		{`network.matrix=[[50]]`, "network.matrix", "ambiguous"},
		{`network.matrix=[["1ms"]];network.latency=5ms`, "network.latency", "remove one"},
		{"network.slow_nodes=1", "network.slow_bandwidth", "need each other"},
		{"workload.size=0", "workload.size", "minimum of 32B"},
		{"workload.size=1GB", "workload.size", "limit of 128MiB"},
		{"workload.rate=0", "workload.rate", "above zero"},
		{"workload.rate=1e999", "workload.rate", "limit of 1000000"},
		{"workload.rate=0.01", "workload.rate", "less than one message"},
		{"workload.rate=1e6;duration=1h", "workload.rate", "limit of 1000000000"},
		{"workload.rate=1e6;duration=1m", "workload.rate", "slots"},
		{"workload.lifetime=0s", "workload.lifetime", "never"},
		{"workload.phase=1", "workload.phase", "below 1"},
		{"workload.senders=[]", "workload.senders", "empty"},
		{"workload.senders=4", "workload.senders", "from 0 to 3"},
		{"side_workload.size=1kB", "side_workload.rate", "required"},
		{"workload.priority=1.5", "workload.priority", "whole number"},
		{"followers.0.count=-1", "followers.0.count", "minimum of 0"},
		{"network.map=world;followers.0.count=1e15", "followers.0.count", "limit of 800"},
		{"followers=[{count=500}, {count=500}]", "followers", "add up to 1000"},
		{"followers=[{count=2, feeders=[4]}]", "followers.0.feeders", "node 4 is a follower"},
		{flood + "followers=[{count=2, feeders=[3]}]", "followers.0.feeders", "is an attacker"},
		{"followers=[{count=2, rate=5}]", "followers.0.attack", "there is none"},
		{`followers=[{count=2, attack="flod"}]`, "followers.0.attack", `did you mean "flood"`},
		{`followers=[{count=2, attack="never-read"}];backends=gossipsub`, "backends", "only icp2p has the attack"},
		{"followers.0.count=2;backends=quic-floor", "backends", "has no followers"},
		{"followers.0.count=2;backends=gossipsub-direct", "backends", "pass nothing on"},
		{"followers.0.count=2;workload.senders=5", "workload.senders", "node 5 is a follower"},
		{crash + "followers.0.count=2;faults.0.nodes=6", "faults.0.nodes", "from 0 to 5"},
		{"pool.slots=-1", "pool.slots", "minimum"},
		{"pool.bytes=1kB", "pool.bytes", "minimum of 2kB"},
		{"pool.memory_cap=1GB", "pool.memory_cap", "pool.unbounded"},
		{"pool.unbounded=1;pool.memory_cap=0", "pool.memory_cap", "minimum"},
		{crash + "faults.0.kind=crush", "faults.0.kind", `did you mean "crash"`},
		{crash + "faults.0.nodes=1,1", "faults.0.nodes", "twice"},
		{crash + "faults.0.at=10s", "faults.0.at", "production ends"},
		{crash + "faults.0.for=0", "faults.0.for", "minimum"},
		{crash + "faults.0.for=21s", "faults.0.for", "over by 22s"},
		{crash + "faults.0.kind=partition;faults.0.nodes=0,1,2,3", "faults.0.nodes", "other side"},
		{outages + "random_outages.chance=20", "random_outages.chance", `"20%"`},
		{outages + "random_outages.every=0", "random_outages.every", "minimum"},
		{outages + "random_outages.every=1ms", "random_outages.every", "10000 rounds"},
		{outages + "random_outages.until=11s", "random_outages.until", "after production"},
		{outages + "random_outages.for=15s", "random_outages.for", "end at 23s"},
		{flood + "attackers.0.victims=3", "attackers.0.victims", "is an attacker"},
		{flood + "attackers.0.nodes=1,2,3", "attackers", "two nodes must stay honest"},
		{flood + `attackers.1={kind="never-read", nodes=[3]}`, "attackers.1.nodes", "twice"},
		{flood + crash + "faults.0.nodes=3", "faults.0.nodes", "is an attacker"},
		{flood + "backends=quic-floor", "backends", "has no attackers"},
		{flood + "attackers.0.kind=never-read;backends=gossipsub", "backends", "only icp2p"},
	} {
		_, err := Parse("test.toml", []byte(minimal), strings.Split(c[0], ";")...)
		wantError(t, err, "test.toml", ": "+c[1]+": ", c[2])
	}
}

func TestValidateCoversScenariosBuiltInCode(t *testing.T) {
	wantError(t, new(Scenario).Validate(), "name")
	s := with(t)
	s.Network.Loss = math.NaN()
	wantError(t, s.Validate(), "network.loss", "NaN")
	s = with(t)
	s.Workload.Rate = math.NaN()
	wantError(t, s.Validate(), "workload.rate")
}

func TestOverrides(t *testing.T) {
	s := with(t, "workload.size = 1MB", "workload.rate=5", "workload.rate=10", `name="a b"`, "description=a=b, c",
		"faults.0.kind=Pause", "faults[0].nodes=1, 2", "faults.0.at=1s", "faults.0.for=2s", "network.bandwidth=unlimited")
	equal(t, "texts", []string{s.Name, s.Description}, []string{"a b", "a=b, c"})
	equal(t, "limits, derived afterwards", s.Limits(), Limits{Slots: 101, Bytes: 101e6, MessageBytes: 1e6})
	equal(t, "faults", s.Faults, []Fault{{Kind: Pause, Nodes: []int{1, 2}, At: time.Second, For: 2 * time.Second}})

	for _, remove := range []string{"faults=", "faults=[]", "faults.0="} {
		s, err := Parse("x.toml", fixture(t, "example.toml"), remove, "workload.lifetime=", "pool.slots=")
		if err != nil || s.Faults != nil || s.Workload.Lifetime != 0 || s.Persistent() {
			t.Errorf("after %s: %+v, %v; want no faults, lifetime or persistence", remove, s, err)
		}
	}
	for override, cause := range map[string]string{
		"nodes": "KEY=VALUE", "=1": "KEY=VALUE", "a..b=1": "KEY=VALUE", "nodes.x=1": "not a table", "nodes=": "required",
		"workload.sise=1MB": `did you mean "size"`, "workload.lifetim=": `did you mean "lifetime"`, "size=1MB": `"workload.size"`,
		"faults.at=1s": "as in faults.0.at", "faults.5.at=1s": "list of 1", "faults.0.nodes=[1": "starts like TOML", "duration=60": "ambiguous",
	} {
		_, err := Parse("x.toml", fixture(t, "example.toml"), override)
		wantError(t, err, "x.toml", "--set "+override, cause)
	}
}

func TestBackendNames(t *testing.T) {
	got, err := ParseBackends("GossipSub-Tuned, icp2p,icp2p,")
	if err != nil {
		t.Fatal(err)
	}
	equal(t, "backends", got, []Backend{GossipSubTuned, ICP2P})
	for list, cause := range map[string]string{
		"icpp2": `mean "icp2p"`, "gossip": `mean "gossipsub"`, "authors": `mean "gossipsub-authors"`,
		"gossipsub_tuned": `mean "gossipsub-tuned"`, "kafka": "choose from icp2p", " , ": "no backend",
	} {
		_, err := ParseBackends(list)
		wantError(t, err, cause)
	}
}
