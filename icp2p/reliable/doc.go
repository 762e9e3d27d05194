// Package reliable is Byzantine consistent and reliable broadcast in bounded memory.
// It is Bracha's protocol on one client of package icp2p, and is the abortable form of
// those primitives that "A New Broadcast Primitive for BFT Protocols"
// (arXiv:2410.22080) leaves as future work.
//
// An instance is a sender and a number, and delivers at most one body. Each member has
// a window of open instances for each sender, and moves it on by retiring them.
//
// # The protocol
//
// The Byzantine members must weigh less than a third of the group. With f as the most
// that they can weigh, a quorum is all the weight but f.
//
//  1. The sender pushes its body.
//  2. A member echoes the first body that it gets from the sender: it adds the body and
//     a vote for its ID to its validated pool, in one step.
//  3. It votes ready for an ID that has a quorum of echoes, or readies of more than f.
//  4. It decides on an ID that has a quorum of readies, or the echoes of everybody. If
//     it lacks that body, it fetches it from any member, and echoes it unless it has
//     echoed another. Then it delivers it.
//
// With Config.Consistent there are no readies, and a quorum of echoes decides.
//
// # Safety
//
// Consistency: no two honest members deliver different bodies for an instance. Every
// decision goes back to a quorum of echoes, since the first honest ready does. Two
// quorums share more than f, and so an honest member, which echoes once.
//
// Integrity: what is delivered as from an honest sender was broadcast by it with that
// number. A vote counts only if it comes from its voter, and the first honest member
// to echo a body has had it from the sender.
//
// Restarts change neither. No peer hears of a vote, and no delivery rests on one, before
// it is on disk. It leaves the disk only in the write that records its instance as
// retired. So a member never echoes or sends two bodies for one instance.
//
// # Liveness
//
// Validity: every honest member delivers what an honest sender broadcasts. They all get
// the body and echo it, and they are a quorum.
//
// Totality, unless Config.Consistent is set: if one honest member delivers, all do. Either
// it has seen every honest member's echo, or honest readies of more than f. Both make
// all honest members ready, and they are a quorum. The body is in the pools of the honest
// members that echoed it. A Byzantine member's abort takes nothing from those pools.
//
// Both need members that take part. Call a member absent from an instance if it is
// Byzantine, stays down, has retired the instance or never gets it into its window. Both
// hold for all the others, by the same arguments, if the absent weigh at most f. Validity
// also needs the sender not to be absent, so a sender aborts by retiring.
//
// Retire an instance, then, only when a member that has missed it can do without: when
// its outcome is part of a checkpoint that such a member can fetch and verify. Having
// delivered it is not enough. A member that has fallen behind takes that checkpoint,
// for example with icp2p.Client.Request, and calls Retire with it. What has been
// broadcast since is in the others' pools, and then arrives.
//
// # Memory
//
// The bouncer admits only numbers in the window, one echo and one ready of each member
// for an instance, and bodies until the member has one to echo and the decided one. All
// else waits in its sender's pool. See Broadcaster.MemoryBound.
package reliable
