package icp2p

import "github.com/prometheus/client_golang/prometheus"

func newRejections() *prometheus.CounterVec {
	return prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "icp2p_rejections_total",
		Help: "Connections refused or closed, and clients not run, by reason.",
	}, []string{"reason"})
}

// A collector reads a node's state when it is scraped, so the paths that
// messages take only add to plain integers.
type collector struct{ node *Node }

// Describe implements prometheus.Collector.
func (c collector) Describe(out chan<- *prometheus.Desc) {
	c.node.rejections.Describe(out)
	for _, m := range metrics {
		out <- m.desc
	}
}

// Collect implements prometheus.Collector.
func (c collector) Collect(out chan<- prometheus.Metric) {
	c.node.rejections.Collect(out)
	var s samples
	for _, p := range c.node.Peers() {
		up := 0.0
		if p.Connected {
			up = 1
			s.add(peerRTT, p.RTT.Seconds(), p.Key.String())
		}
		s.add(peerConnected, up, p.Key.String())
	}
	for _, client := range c.node.clients {
		client.sample(&s)
	}
	for _, m := range s {
		out <- m
	}
}

func (c *Client) sample(s *samples) {
	c.mu.Lock()
	defer c.mu.Unlock()
	name, stats := c.config.Name, c.inbox.Stats()
	s.add(slotCapacity, float64(c.config.Send.Slots), name)
	s.add(poolMessages, float64(c.outbox.Len()), name, "validated")
	s.add(poolBytes, float64(c.outbox.Bytes()), name, "validated")
	s.add(poolMessages, float64(stats.Pooled), name, "unvalidated")
	s.add(poolBytes, float64(stats.PooledBytes), name, "unvalidated")
	s.add(poolRefusals, float64(c.refusals.full.Load()), name, "full")
	s.add(poolRefusals, float64(c.refusals.tooLarge.Load()), name, "too_large")
	s.add(poolRefusals, float64(c.refusals.disk.Load()), name, "disk")
	s.add(updates, float64(c.updatesSent), name, "sent")
	s.add(updates, float64(c.updatesReceived), name, "received")
	s.add(deliveries, float64(stats.Delivered), name)
	s.add(downloads, float64(stats.Requested), name, "requested")
	s.add(downloads, float64(stats.Completed), name, "completed")
	s.add(downloads, float64(stats.Failed), name, "failed")
	s.add(downloads, float64(stats.Overdue), name, "overdue")
	s.add(heldBack, float64(stats.Refused), name, "bouncer")
	s.add(heldBack, float64(stats.Deferred), name, "budget")
	s.add(heldBack, float64(stats.Outdated), name, "outdated")
	for key, mirror := range c.mirrors {
		s.add(peerSlots, float64(mirror.Claims()), name, key.String())
		s.add(peerBytes, float64(mirror.ChargedBytes()), name, key.String())
	}
	for key, ch := range c.channels {
		s.add(peerLag, float64(ch.feed.Lag()), name, key.String())
	}
}

type samples []prometheus.Metric

func (s *samples) add(index int, value float64, labels ...string) {
	*s = append(*s, prometheus.MustNewConstMetric(metrics[index].desc, metrics[index].kind, value, labels...))
}

// Indexes into metrics.
const (
	slotCapacity = iota
	poolMessages
	poolBytes
	poolRefusals
	updates
	deliveries
	downloads
	heldBack
	peerConnected
	peerRTT
	peerSlots
	peerBytes
	peerLag
)

type metric struct {
	desc *prometheus.Desc
	kind prometheus.ValueType
}

func gauge(name, help string, labels ...string) metric {
	return metric{prometheus.NewDesc("icp2p_"+name, help, labels, nil), prometheus.GaugeValue}
}

func counter(name, help string, labels ...string) metric {
	return metric{gauge(name, help, labels...).desc, prometheus.CounterValue}
}

// metrics is a constant table.
var metrics = [...]metric{
	slotCapacity:  gauge("slot_capacity", "Slots in the client's own table.", "client"),
	poolMessages:  gauge("pool_messages", "Messages in a pool. Each validated one takes a slot.", "client", "pool"),
	poolBytes:     gauge("pool_bytes", "Size of the bodies in a pool.", "client", "pool"),
	poolRefusals:  counter("pool_refusals_total", "Calls that failed to change the validated pool.", "client", "cause"),
	updates:       counter("updates_total", "Slot updates, summed over peers.", "client", "direction"),
	deliveries:    counter("deliveries_total", "Messages that entered the unvalidated pool.", "client"),
	downloads:     counter("downloads_total", "Downloads that were requested, completed, failed or overdue.", "client", "event"),
	heldBack:      counter("held_back_total", "Updates that the bouncer refused, that waited for budget, or that were outdated.", "client", "reason"),
	peerConnected: gauge("peer_connected", "Whether there is a connection to the peer.", "peer"),
	peerRTT:       gauge("peer_rtt_seconds", "Smoothed round-trip time to the peer.", "peer"),
	peerSlots:     gauge("peer_slots", "Messages that the peer advertises.", "client", "peer"),
	peerBytes:     gauge("peer_bytes", "How much of the peer's byte budget is in use.", "client", "peer"),
	peerLag:       gauge("peer_lag", "Updates and bodies that wait to be sent to the peer.", "client", "peer"),
}
