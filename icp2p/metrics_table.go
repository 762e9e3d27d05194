package icp2p

import "github.com/prometheus/client_golang/prometheus"

type samples []prometheus.Metric

func (s *samples) add(index int, value float64, labels ...string) {
	*s = append(*s, prometheus.MustNewConstMetric(metrics[index].desc, metrics[index].kind, value, labels...))
}

// Indexes into metrics.
const (
	slotCapacity = iota
	byteCapacity
	messageLimit
	largestMessage
	poolMessages
	poolBytes
	poolRefusals
	leftOut
	updates
	deliveries
	downloads
	heldBack
	peerConnected
	peerSilent
	peerMismatch
	peerRTT
	peerSlotCapacity
	peerByteCapacity
	peerSlots
	peerBytes
	peerLag
	peerLacking
	peerLackingAge
	followers
	followerLacking
	uplinkPace
	socketErrors
	deadSockets
	lostLogLines
	rejectionCount
	relayBodies
	relayFailures
	relayedBytes
	relayHeld
	requests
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
	slotCapacity:     gauge("slot_capacity", "Slots in the client's own table.", "client"),
	byteCapacity:     gauge("byte_capacity", "Bytes of bodies that the validated pool may hold.", "client"),
	messageLimit:     gauge("message_limit_bytes", "Size of the largest body that the client may broadcast.", "client"),
	largestMessage:   gauge("largest_message_bytes", "Size of the largest body in the validated pool.", "client"),
	poolMessages:     gauge("pool_messages", "Messages in a pool. Each validated one takes a slot.", "client", "pool"),
	poolBytes:        gauge("pool_bytes", "Size of the bodies in a pool.", "client", "pool"),
	poolRefusals:     counter("pool_refusals_total", "Calls that failed to change the validated pool.", "client", "cause"),
	leftOut:          counter("left_out_total", "Messages that did not fit, and were passed to Changes.Refused.", "client"),
	updates:          counter("updates_total", "Slot updates, summed over peers.", "client", "direction"),
	deliveries:       counter("deliveries_total", "Messages that entered the unvalidated pool.", "client"),
	downloads:        counter("downloads_total", "Downloads that were requested, completed, failed or overdue.", "client", "event"),
	heldBack:         counter("held_back_total", "Updates that the bouncer refused, that waited for budget, or that were outdated.", "client", "reason"),
	peerConnected:    gauge("peer_connected", "Whether there is a connection to the peer.", "peer"),
	peerSilent:       gauge("peer_silent", "Whether the peer has stopped answering on its connection.", "peer"),
	peerMismatch:     gauge("peer_mismatch", "Whether the peer is connected, but disagrees on a client or its limits.", "peer"),
	peerRTT:          gauge("peer_rtt_seconds", "Smoothed round-trip time to the peer.", "peer"),
	peerSlotCapacity: gauge("peer_slot_capacity", "Slots that each peer may use.", "client"),
	peerByteCapacity: gauge("peer_byte_capacity", "Each peer's byte budget.", "client"),
	peerSlots:        gauge("peer_slots", "Messages that the peer advertises.", "client", "peer"),
	peerBytes:        gauge("peer_bytes", "How much of the peer's byte budget is in use.", "client", "peer"),
	peerLag:          gauge("peer_lag", "Updates and bodies that wait to be sent to the peer.", "client", "peer"),
	peerLacking:      gauge("peer_lacking_messages", "Messages in the validated pool that are for the peer, and that it is not known to have.", "client", "peer"),
	peerLackingAge:   gauge("peer_lacking_seconds", "How long the oldest of the messages that the peer lacks has been in the validated pool.", "client", "peer"),
	followers:        gauge("followers", "Listed followers that are connected or absent.", "state"),
	followerLacking:  gauge("follower_lacking_messages", "Messages in the validated pool that are for the follower, and that it is not known to have.", "client", "peer"),
	uplinkPace:       gauge("uplink_bytes_per_second", "Rate to which bodies are paced, as told or measured. Zero only with NoRelays, while no limit is known."),
	socketErrors:     counter("socket_errors_total", "Reads and writes that failed, and count as lost packets.", "operation"),
	deadSockets:      gauge("dead_sockets", "Sockets of this node that are closed, or do nothing but fail."),
	lostLogLines:     counter("log_lines_lost_total", "Lines that the logger was too slow for, or panicked on."),
	rejectionCount:   counter("rejections_total", "Connections refused or closed, and clients not run, by reason.", "reason"),
	relayBodies:      counter("relay_bodies_total", "Own bodies that were coded into shards (striped), and others' for which the node fell back on the sender.", "client", "event"),
	relayFailures:    counter("relay_failures_total", "Relays that were late with an own body's shards, and shards that came corrupt.", "client", "cause"),
	relayedBytes:     counter("relayed_bytes_total", "Bytes of shards that were passed on for other senders.", "client"),
	relayHeld:        gauge("relay_held_bytes", "Bytes held of the other senders' shards.", "client"),
	requests:         counter("requests_total", "Requests that have ended, with an answer or without.", "client", "direction", "result"),
}
