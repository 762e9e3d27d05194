// Package dial decides when a node dials its peers. It has no I/O, clock,
// goroutines or locks: a [Policy] takes events and the time, and returns actions
// and a deadline.
//
// A node lacks a peer while it has no link to it that works. If it lacks only a
// few, it dials each about once a second, and those dials overlap.
//
// If it did that for many, a large group would spend its CPUs and uplinks on two
// handshakes for each pair and on those who are absent, until none finished. So
// the node knocks. A peer that is there consents, and leaves the dial to the
// node, which makes it when its window has room. That puts the work on whoever
// came last, at its own pace. If two knocks cross, the keys decide, so that each
// node dials half of a group that starts at once. A peer that answers no knock
// may be of an older release, and is dialled blindly now and then.
//
// A node that returns must not wait for all that. If it lacks no more peers
// than a window can hold, it invites them. Those that have lost it dial at once,
// and it dials at once those that have yet to notice.
//
// A peer without an address is awaited, and never lacking. Followers are dialled
// by the same rules as members, but are counted apart, and less and less often.
//
// Knocks are not authenticated. Somebody who forges them, but cannot read the traffic,
// can put off a node's dials for 3 s in every 6, or add one dial a second to a member.
package dial
