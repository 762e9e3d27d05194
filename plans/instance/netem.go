package instance

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/slotcast/slotcast/internal/process"
	"github.com/slotcast/slotcast/plans/internal/node"
	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/tc"
)

// openLink leaves r.link nil for the socket shaper. Auto means that one: an
// instance cannot tell whether its interface is its own to shape, so a runner
// that has given it one asks for netem by name.
func (r *run) openLink(ctx context.Context, ip netip.Addr) (err error) {
	if r.OpenLink != nil {
		opening, cancel := process.WithTimeout(ctx, r.Arrival)
		defer cancel()
		link, err := r.OpenLink(opening, r.sync)
		if err == nil {
			r.link = link
		}
		return err
	}
	if r.Shaper != ShaperNetem {
		return nil
	}
	if err := CheckNetem(r.Scenario); err != nil {
		return err
	}
	ifc, err := tc.OpenInterface(ip)
	if err != nil {
		return fmt.Errorf("shape the interface of %s: %w", ip, err)
	}
	r.link = netem{ifc: ifc, seed: r.Seed ^ uint64(r.index+1)<<48}
	return nil
}

// CheckNetem returns an error that names the first key of the scenario which
// netem cannot carry out. The socket shaper can carry out every key.
func CheckNetem(s *scenario.Scenario) error {
	for node := range s.Instances() {
		if lack := netemLacks(s, node); lack != "" {
			return fmt.Errorf("netem cannot shape the scenario %s: %s", s.Name, lack)
		}
	}
	return nil
}

func netemLacks(s *scenario.Scenario, node int) string {
	access := s.Access(node)
	key := func(name string, inherited bool) string {
		if inherited {
			return "network." + name
		}
		return name + " in node_classes"
	}
	if access.Downlink != 0 {
		return key("downlink", access.Downlink == s.Network.Downlink) + " limits what a node receives, and netem shapes only what it sends"
	}
	if access.Queue == 0 {
		return ""
	}
	queue := key("queue", access.Queue == s.Network.Queue)
	next := s.Link(node, (node+1)%s.Instances())
	for peer := range s.Instances() {
		link := s.Link(node, peer)
		rate := narrower(access.Bandwidth, link.Bandwidth)
		switch {
		case peer == node || rate == 0:
		case float64(rate)/8*access.Queue.Seconds() < tc.MinNetemQueueBytes:
			return fmt.Sprintf("%s is %s at %s, and netem's queues hold at least %s",
				queue, scenario.FormatDuration(access.Queue), rate, scenario.FormatSize(tc.MinNetemQueueBytes))
		case access.Bandwidth != 0 && (link.Latency != next.Latency || link.Bandwidth != 0):
			return queue + " is one queue before an uplink, and netem has one for each path that differs"
		}
	}
	return ""
}

// netem shapes the instance's own network interface.
type netem struct {
	ifc  *tc.Interface
	seed uint64
}

func (netem) Name() string { return ShaperNetem }

func (n netem) Shape(_ context.Context, shape Shape) error {
	return n.ifc.SetShape(node.Shape(shape.Paths, scenario.Access{Bandwidth: shape.Bandwidth, Queue: shape.Queue}, n.seed))
}

func (n netem) Cut(_ context.Context, peers []netip.AddrPort) error { return n.ifc.SetCut(peers) }

func (n netem) UnaskedDrops() int64 {
	drops, _ := n.ifc.Drops() // Zero is the answer of a link that cannot tell.
	return int64(drops.Unasked)
}

// record journals the link's traffic until ctx ends, if the scenario's is recorded.
func (n netem) record(ctx context.Context, r *run) error {
	traffic := node.NewTraffic(r.Scenario, r.log, r.start, node.PollInterval)
	if traffic == nil {
		return nil
	}
	// The first poll, at the start, takes away what came before it.
	for next, written := r.start, r.start; ; next = r.start.Add(time.Since(r.start).Truncate(traffic.Step) + traffic.Step) {
		last := !node.SleepUntil(ctx, next)
		if err := n.ifc.Poll(traffic.Recorder); err != nil {
			return err
		}
		if last {
			return traffic.Write(true)
		}
		if next.Sub(written) >= node.SampleInterval {
			written = next
			if err := traffic.Write(false); err != nil {
				return err
			}
		}
	}
}

func (n netem) Close() error { return n.ifc.Close() }
