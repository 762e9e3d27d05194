package testground

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/slotcast/slotcast/internal/syncsvc"
	"github.com/slotcast/slotcast/plans/instance"
	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/testbed/internal/runner/sizing"
)

// networkReadyState is signalled by the sidecar once for each instance.
const networkReadyState = "network-initialized"

// The sidecar's netem queue cannot be enlarged.
const (
	queuePackets = 1000
	packetBits   = 8 * 1250
)

// minBlink leaves time for each change to go through the sync service and back.
const minBlink = time.Second

// networkConfig is a request to the sidecar. Each replaces the whole shape,
// whereas a rule lasts until another names its subnet.
type networkConfig struct {
	Network string `json:"network"`
	// Enable stays true: without it the interface goes, and may come back with
	// another node's address.
	Enable   bool      `json:"enable"`
	Default  linkShape `json:"default"`
	Rules    []rule    `json:"rules,omitempty"`
	Callback string    `json:"callback_state"`
}

type linkShape struct {
	Latency time.Duration `json:"latency"`
	Jitter  time.Duration `json:"jitter,omitempty"`
	// Bandwidth takes effect as bits a second, though Testground documents bytes.
	Bandwidth   scenario.BitRate `json:"bandwidth,omitempty"`
	LossPercent float64          `json:"loss,omitempty"`
}

// rule applies to what is sent to a subnet.
type rule struct {
	Subnet netip.Prefix `json:"subnet"`
	Filter int          `json:"filter"`
}

const (
	filterAccept = 0
	filterDrop   = 2
)

// sidecar is the [instance.Link] that Testground's sidecar shapes with tc.
type sidecar struct {
	client   *syncsvc.Client
	hostname string
	shape    linkShape
	cut      []netip.AddrPort
	requests int
}

func newSidecar(client *syncsvc.Client) (instance.Link, error) {
	hostname, err := os.Hostname()
	if err != nil {
		return nil, err
	}
	return &sidecar{client: client, hostname: hostname}, nil
}

func (*sidecar) Name() string { return shaperSidecar }

// UnaskedDrops is zero because the sidecar tells nothing of its queue.
func (*sidecar) UnaskedDrops() int64 { return 0 }

// Close leaves the shape, which goes with the container.
func (*sidecar) Close() error { return nil }

func (s *sidecar) Shape(ctx context.Context, shape instance.Shape) error {
	for _, path := range shape.Paths { // They are all alike.
		s.shape = linkShape{Latency: path.Latency, Jitter: path.Jitter, Bandwidth: shape.Bandwidth, LossPercent: 100 * path.Loss}
	}
	return s.configure(ctx, nil)
}

func (s *sidecar) Cut(ctx context.Context, peers []netip.AddrPort) error {
	var rules []rule
	add := func(these, except []netip.AddrPort, filter int) {
		for _, peer := range these {
			if !slices.Contains(except, peer) {
				rules = append(rules, rule{netip.PrefixFrom(peer.Addr(), peer.Addr().BitLen()), filter})
			}
		}
	}
	add(peers, s.cut, filterDrop)
	add(s.cut, peers, filterAccept)
	s.cut = slices.Clone(peers)
	return s.configure(ctx, rules)
}

// configure returns once the sidecar has made the change.
func (s *sidecar) configure(ctx context.Context, rules []rule) error {
	s.requests++
	callback := fmt.Sprintf("network-configured:%s:%d", s.hostname, s.requests)
	payload, err := json.Marshal(networkConfig{Network: "default", Enable: true, Default: s.shape, Rules: rules, Callback: callback})
	if err != nil {
		return err
	}
	if err = s.client.Publish(ctx, "network:"+s.hostname, payload); err == nil {
		err = s.client.Barrier(ctx, callback, 1)
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return errors.New("the sidecar did not confirm the change in time: see its log")
	}
	return err
}

// sidecarLacks names the first key that the sidecar cannot carry out, or is empty.
func sidecarLacks(s *scenario.Scenario) string {
	if !s.UniformLinks() {
		return "it shapes all of a node's paths alike, and network.matrix or network.slow_nodes makes this scenario's differ"
	}
	for node := range s.Instances() {
		switch access := s.Access(node); {
		case access.Downlink != 0:
			return "it shapes only what a node sends, and network.downlink or a downlink in node_classes limits what one receives"
		case access.Queue != 0 && access.Bandwidth != 0:
			return fmt.Sprintf("its queue holds %d packets, whatever network.queue or a queue in node_classes says", queuePackets)
		}
	}
	for i, f := range s.Faults {
		switch {
		case f.Kind == scenario.Mute || f.Kind == scenario.Deaf:
			return fmt.Sprintf("its routes may drop both ways, and faults.%d.kind is %s", i, f.Kind)
		case f.Every != 0 && min(f.For, f.Every-f.For) < minBlink:
			return fmt.Sprintf("faults.%d.every changes a link more often than once in %v", i, minBlink)
		}
	}
	return ""
}

// queueWarning is empty unless the sidecar is likely to drop packets unasked.
func queueWarning(s *scenario.Scenario, backend scenario.Backend) string {
	needed := sizing.LoadOf(s, backend).BitsPerSecond
	if needed*s.Network.Latency.Seconds() <= queuePackets*packetBits {
		return ""
	}
	rate := func(bits float64) string { return humanize.SIWithDigits(bits, 1, "bit/s") }
	return fmt.Sprintf("warning: each node sends about %s, and at %v the sidecar's queue of %d packets holds about %s; expect losses that the scenario did not ask for, or set shaper=socket",
		rate(needed), s.Network.Latency, queuePackets, rate(queuePackets*packetBits/s.Network.Latency.Seconds()))
}
