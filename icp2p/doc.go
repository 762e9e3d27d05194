// Package icp2p is abortable broadcast over QUIC, the networking layer of "A
// New Broadcast Primitive for BFT Protocols" (arXiv:2410.22080). It lets a BFT
// protocol broadcast without blocking, losing messages or growing memory.
//
// # The model
//
// A sender does not queue messages for its peers. It keeps the messages that
// still matter in a bounded validated pool, one in each slot of a table, and
// aborts those that have become obsolete. Every peer keeps a mirror of that
// table. However long a peer is slow, cut off or down, what it lacks is at
// most the table, and it gets that when it is back.
//
// Small messages are pushed. For the others a peer hears an advert, asks its
// bouncer whether it wants the message, and downloads it once, from any member
// that has it. Messages arrive in one unvalidated pool for all senders, in no
// particular order unless [ClientConfig.Ordered] is set, and leave it when their
// last advertiser aborts them. A large body travels in coded shards through the
// other members where that is faster, but no guarantee depends on them.
//
// Whatever Byzantine members do:
//
//   - a message that is not aborted, and that the bouncer keeps wanting,
//     arrives, even over a link that keeps failing, and within a bounded time
//     while the link works;
//   - a message delivered as from an honest member was broadcast by it;
//   - the node's memory stays under [MemoryBound].
//
// A Byzantine member can still send different messages to different peers, and
// messages that mean nothing. Validation and agreement are the client's work.
//
// # Using it
//
// [Start] a [Node] with a key, the members of the group and one or more
// clients. Then use each [Client] in one of two ways: call [Client.Broadcast]
// and [Client.Apply] and read [Client.Deliveries], or hand [Client.Drive] a state
// machine that reads the pools and returns [Changes].
//
// A consensus engine has three duties:
//
//   - It aborts what is obsolete, since a full pool refuses more. But it leaves
//     its last votes time to arrive: see [Changes.AbortAfter].
//   - It fetches what was aborted while it was away, with [Client.Request].
//   - After a restart it reads [Client.Validated] before it signs anything.
//
// A node can also feed followers, such as RPC nodes, which are no part of the group:
// see [Member]. [ClientConfig] gives each client a priority on the uplink, and
// [Node.Shutdown] lets the last messages arrive before it closes the node.
//
// The repository's docs/library.md is a tutorial, and docs/guarantees.md states
// the guarantees with their assumptions. Package icp2ptest runs a group in
// virtual time.
package icp2p
