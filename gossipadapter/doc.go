// Package gossipadapter puts libp2p's GossipSub, over QUIC, behind
// [broadcast.Broadcaster], in one of four [Profile]s or with [Settings] of the
// caller's own.
//
// The router is go-libp2p-pubsub, unchanged. The adapter does what the operator
// of a small fixed group would do around it: it connects every member to every
// other and to nobody else, redials without back-off, lifts the limits that many
// peers on one address would hit, and replaces a connection that has gone stale.
//
// GossipSub pushes every message and cannot take one back, so labels are
// dropped and Abort does nothing. It relays by itself, so broadcasting a message
// that was just received does nothing either. It promises no delivery, and
// [Node.Drops] tells where it gave up.
package gossipadapter
