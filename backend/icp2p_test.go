package backend

import "testing"

func TestOnlyTheTunedICP2PIsToldItsUplink(t *testing.T) {
	for name, want := range map[string]struct {
		noRelays bool
		uplink   int64
	}{"icp2p": {false, 0}, "icp2p-tuned": {false, 1000}, "icp2p-direct": {true, 0}} {
		b, _ := Lookup(name)
		settings := icp2pSettings{relays: b.Settings[0].Value.String() == "true", knowsUplink: b.Settings[1].Value.String() == "true"}
		config := settings.config(Env{UplinkBytesPerSecond: 1000})
		if config.NoRelays != want.noRelays || config.UplinkBytesPerSecond != want.uplink || b.Family != "icp2p" || len(b.Attacks) == 0 {
			t.Errorf("%s has NoRelays %v, the uplink %d, the family %s and the attacks %q", name, config.NoRelays, config.UplinkBytesPerSecond, b.Family, b.Attacks)
		}
	}
}

func TestEachPriorityHasAClientAndAFileOfItsOwn(t *testing.T) {
	clients := icp2pSettings{}.config(Env{Priorities: []int{3, -1}, PoolPath: "pool"}).Clients
	if len(clients) != 2 {
		t.Fatalf("there are %d clients", len(clients))
	}
	high, low := clients[0], clients[1]
	if high.Name != clientName || high.PoolPath != "pool" || high.Priority != 3 || low.Priority != -1 || low.Name == high.Name || low.PoolPath != "pool-1" {
		t.Errorf("the clients are %+v", clients)
	}
}
