package instance

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/slotcast/slotcast/internal/journal"
	"github.com/slotcast/slotcast/internal/process"
	"github.com/slotcast/slotcast/plans/internal/node"
	"github.com/slotcast/slotcast/plans/scenario"
	"github.com/slotcast/slotcast/tc"
)

const (
	// probeSamples is the number of round trips that a measurement is the median of.
	probeSamples = 5
	// maxProbedPeers bounds the paths that one node measures.
	maxProbedPeers = 4
	// maxProbePause leaves time for another try after probes that a stall held up.
	maxProbePause = 5 * time.Second
	// probeBits is a probe with its UDP, IP and Ethernet headers, rounded up.
	probeBits = 100 * 8
)

// shapeAndMeasure shapes the link, and fails if the result is not what the
// scenario asked for. It probes from the node's own socket, which it then closes.
func (r *run) shapeAndMeasure(ctx context.Context) error {
	r.enter(ctx, Measuring)
	conn := r.probe
	defer conn.Close()
	access := r.Scenario.Access(r.index)
	// Probes meet no burst of loss, which could swallow them all.
	_, paths := node.Split(node.Paths(r.Scenario, r.group, r.index))
	shape := Shape{Self: r.group[r.index].Addr, Bandwidth: access.Bandwidth, Queue: access.Queue, Paths: paths}
	shaping, cancel := process.WithTimeout(ctx, r.Patience)
	defer cancel()
	var err error
	if r.link != nil {
		err = r.link.Shape(shaping, shape)
	} else {
		err = conn.SetShape(node.Shape(shape.Paths, access, r.Seed+uint64(r.index)))
	}
	if err != nil {
		return fmt.Errorf("shape the link: %w", err)
	}

	prober := tc.NewProber(conn)
	defer prober.Close()
	if err := r.await(ctx, "shaped"); err != nil {
		return err
	}
	peers := probedPeers(r.Scenario, r.index)
	links := make([]journal.Link, len(peers))
	group, probing := errgroup.WithContext(ctx)
	for i, peer := range peers {
		group.Go(func() (err error) {
			links[i], err = r.measure(probing, prober, peer)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	if err := r.log.Write(journal.Event{Link: &links[0]}); err != nil {
		return err
	}
	return r.await(ctx, "measured")
}

// probedPeers returns the next node, and the first few after it whose round
// trips differ from it and from each other. A follower probes its feeder.
func probedPeers(s *scenario.Scenario, from int) []int {
	if feeder, follows := s.Feeder(from); follows {
		return []int{feeder}
	}
	var peers []int
	for step := 1; step < s.Nodes && len(peers) < maxProbedPeers; step++ {
		to := (from + step) % s.Nodes
		if !slices.ContainsFunc(peers, func(peer int) bool { return s.RoundTrip(from, peer) == s.RoundTrip(from, to) }) {
			peers = append(peers, to)
		}
	}
	return peers
}

// measure tries again for a while, because a host that is starting many
// instances delays probes too.
func (r *run) measure(ctx context.Context, prober *tc.Prober, peer int) (journal.Link, error) {
	link := journal.Link{Asked: r.Scenario.RoundTrip(r.index, peer)}
	least, most := tolerance(r.Scenario, r.index, peer)
	ctx, cancel := process.WithTimeout(ctx, r.Patience/2)
	defer cancel()
	for {
		rtt, err := prober.RoundTrip(ctx, r.group[peer].Addr, probeSamples)
		switch {
		case err != nil && link.RTT == 0:
			return link, fmt.Errorf("measure the round trip to node %d: %w", peer, err)
		case err == nil && rtt >= least && rtt <= most:
			link.RTT = rtt
			return link, nil
		case err == nil && (link.RTT == 0 || rtt < link.RTT):
			link.RTT = rtt
		}
		// No load makes a link faster. The pause lets probes leave a slow one.
		if link.RTT < least || !node.SleepUntil(ctx, time.Now().Add(min(link.RTT, maxProbePause))) {
			return link, fmt.Errorf("the link is not as asked: the round trip to node %d is %s, and the scenario has %s (%s to %s would do)",
				peer, link.RTT.Round(10*time.Microsecond), link.Asked, least, most)
		}
	}
}

// tolerance returns the range of round trips that count as what the scenario
// asked for.
func tolerance(s *scenario.Scenario, a, b int) (least, most time.Duration) {
	const slack = 5 * time.Millisecond
	asked := s.RoundTrip(a, b)
	there, back := s.Link(a, b), s.Link(b, a)
	jitter := there.Jitter + back.Jitter
	most = asked + jitter + asked/10 + slack
	near, far := s.Access(a), s.Access(b)
	for _, rate := range []scenario.BitRate{narrower(near.Bandwidth, far.Bandwidth), narrower(near.Downlink, far.Downlink), there.Bandwidth, back.Bandwidth} {
		if rate > 0 {
			// On a slow link probes queue behind each other, and behind answers.
			most += 4 * maxProbedPeers * probeSamples * probeBits * time.Second / time.Duration(rate)
		}
	}
	return max(0, asked-jitter-time.Millisecond), most.Round(time.Microsecond)
}

// narrower returns the lower of two rates, of which zero is unlimited.
func narrower(a, b scenario.BitRate) scenario.BitRate { return min(cmp.Or(a, b), cmp.Or(b, a)) }
