package icp2p

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/slotcast/slotcast/icp2p/internal/uplink"
)

// A collector reads a node's state when it is scraped, so the paths that
// messages take only add to plain integers.
type collector struct{ node *Node }

// Describe implements prometheus.Collector.
func (c collector) Describe(out chan<- *prometheus.Desc) {
	for _, m := range metrics {
		out <- m.desc
	}
}

// Collect implements prometheus.Collector. It holds no lock while it sends,
// since the scrape may stop reading.
func (c collector) Collect(out chan<- prometheus.Metric) {
	var s samples
	c.node.rejections.sample(&s)
	peers := c.node.Peers()
	var connectedFollowers, absentFollowers float64
	for _, p := range peers {
		if p.Follower {
			connectedFollowers, absentFollowers = connectedFollowers+oneIf(p.Connected), absentFollowers+oneIf(!p.Connected)
			continue
		}
		key, linked := p.Key.String(), p.Connected || p.Silent
		if linked {
			s.add(peerRTT, p.RTT.Seconds(), key)
		}
		s.add(peerConnected, oneIf(linked), key)
		s.add(peerSilent, oneIf(p.Silent), key)
		s.add(peerMismatch, oneIf(c.node.disagreesWith(p.Key)), key)
	}
	s.add(followers, connectedFollowers, "connected")
	s.add(followers, absentFollowers, "absent")
	s.add(uplinkPace, float64(c.node.uplink.Pace())*oneIf(c.node.uplink.Rate() < uplink.Unlimited))
	s.add(socketErrors, float64(c.node.sockets.FailedReads.Load()), "read")
	s.add(socketErrors, float64(c.node.sockets.FailedWrites.Load()), "write")
	s.add(deadSockets, float64(len(c.node.sockets.Dead())))
	s.add(lostLogLines, float64(c.node.logQueue.Lost()))
	for _, client := range c.node.clients {
		client.sample(&s, peers)
	}
	for _, m := range s {
		out <- m
	}
}

func (n *Node) disagreesWith(peer Key) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.links[peer] != nil && n.links[peer].Mismatch != nil
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
