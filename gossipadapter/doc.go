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
//
// # Profiles
//
// [Settings] explains each key. These are the values of the four profiles:
//
//	                     Default  Tuned         Direct        Authors
//	degree               6        8             0             6
//	degree_low           5        6             0             5
//	degree_high          12       12            0             12
//	degree_lazy          6        6             0             6
//	heartbeat            1s       700ms         700ms         1s
//	history              5        6             1             5
//	gossip               3        3             0             3
//	outbound_queue       32       600           600           1048576
//	validation_queue     32       600           600           65536
//	subscription_buffer  32       16384         16384         65536
//	flood_publish        false    false         true          true
//	forward              true     true          true          false
//	signing              true     false         false         true
//	message_id           author   content       content       prefix
//	scoring              never    under-attack  under-attack  never
//	idontwant_threshold  1KiB     1KiB          1KiB          0
//	size_limit           0        0             0             20MiB
//	idle_timeout         30s      30s           30s           1s
//	redial               0        0             0             10s
//	receive_window       0        0             0             10MB
//
// All four have a gossip_factor of 0.25 and a segment_size of 0. For use with segments,
// they have batch_publish on, partial_messages off and a request_window of 64 KiB. The
// testbed adds the setting rebroadcast, which is on for Tuned and Direct: in rounds, a
// node that waits for a quorum then repeats its last message at each timeout. That is
// no part of GossipSub, but engines that run on it do so.
//
// A mesh of one or two peers is allowed, but it can fall apart into islands that only
// gossip connects. The library's two other degrees, for well-scored and for outbound
// peers, keep their defaults of 4 and 2 unless the mesh is too small for them.
//
// # A long gossip window
//
// The gossip window is the time for which a message is announced: gossip times
// heartbeat. To lose nothing in a fault, it must cover the fault and a few seconds more
// for reconnecting. The library's other limits suit a window of three heartbeats, so
// the adapter scales them. An RPC is what the router writes to a peer in one piece.
//
//   - IDs in one announcement, and IDs requested from a peer in one heartbeat: 5,000 by
//     default. With a longer window, that many for every three heartbeats of gossip, up
//     to 1,048,576. The size limits for control messages grow to fit.
//   - Control RPCs from a peer in one heartbeat, after which its announcements are
//     ignored. Every kind counts, IDONTWANT and answers to requests too: 10 by default.
//     With a longer window, that many for every three heartbeats.
//   - Times that a peer may ask for one message: 3 by default. With a longer window,
//     gossip times 32, divided by the shorter of the outbound and validation queues
//     (counted as at least 32), if that is more.
//   - Time to answer a request before it costs score: 3 s by default. With a longer
//     window, half the window, if that is more.
//   - Time for which an ID is remembered: 2 min by default. With a longer window, four
//     times the history, if that is more.
//
// A long window can still lose messages in two ways. Gossip goes only to peers outside
// the mesh, so there is no gossip in a group that fits into one mesh. And what was
// missed arrives in one burst: a message that a full subscription_buffer drops counts
// as seen, and is never asked for again. Start from Tuned, whose buffer is large.
//
// A returning node asks every peer that announces a message, until the message has
// arrived, so a large backlog comes several times over. A restarted node remembers no
// IDs, and also fetches what it had received before its crash. Without signing, that
// includes its own messages.
//
// # Segments
//
// A GossipSub node passes a message on only once it has all of it, which is slow for
// large ones. With segment_size, the adapter cuts a body into segments, publishes each
// as a message of its own, and joins them at the receiver. At 16 KiB, for example, a
// body of 1 MiB becomes 64 messages. A node can then relay the start of a body while
// the rest is still arriving.
//
//   - With batch_publish, each peer in the author's mesh gets different segments first,
//     and the peers relay them to each other. Without it they all get the same ones,
//     and the last segment leaves only when the author has sent nearly a whole body to
//     each.
//   - An RPC has room for one full segment. The router would otherwise answer a request
//     with all its segments in one RPC, and none could be relayed before the last had
//     arrived. Announcements that do not fit are split, and the limit on control RPCs
//     grows to match.
//   - Each segment has a header of 24 bytes: a tag for its message, its index and the
//     number of segments. Parts of a body that happen to be equal therefore never share
//     an ID. A short or empty body is one segment.
//   - With message_id = "author" the tag is random. Otherwise it is a hash of the body,
//     which the receiver verifies. prefix IDs then depend on the whole body, as content
//     IDs do.
//   - A body has at most 16,384 segments. One that would need more gets larger
//     segments.
//   - outbound_queue and validation_queue still count whole messages. The adapter
//     multiplies them, and the limits on announcements and on IDONTWANT, both their
//     number and their length, by the number of segments in the largest message, up to
//     1,048,576. Cutting a message thus does not overflow a queue that would have held
//     it whole.
//   - Unfinished messages take memory only as their segments arrive. Together they may
//     hold 512 MiB, or two of the largest messages if that is more, with each segment
//     counted at its length plus 8 KiB. Beyond that, the adapter picks the peer whose
//     unfinished messages take the most memory, and drops the one that has waited
//     longest for a segment.
//   - A message is given up when it has had no new segment for idle_timeout plus the
//     history, and at least 30 s.
//
// [Config.Valid] can judge only whole bodies. A node that has it holds a message's
// segments back until it has them all, so that it relays no junk. That gives up the
// gain in latency. Where IDs are not by author, a member that learns a tag in time can
// spoil that message with a false segment. The receiver notices and drops the message,
// but cannot tell whom to blame. No built-in attack does this.
//
// Every further peer in a mesh costs a copy, and gossip makes nodes ask for segments
// that are on their way. So a mesh of 4 with a gossip_factor of 0 is the fastest that
// we have found without loss. A degree_lazy below 6 saves more bytes, but is slower
// under loss. There, use partial messages, or else flood_publish and a mesh of 8.
//
// # Partial messages
//
// A mesh pushes each segment over nearly all of its links, so a node sends about three
// copies of a block even with a degree of 4. The router's extension for partial
// messages lets peers say which parts of a message they have and want. It chooses the
// peers, in the mesh and by gossip, and leaves it to the application what they say. So
// the rules below are ours, and another application's could be faster or slower.
//
//  1. The author pushes each segment to one peer of its mesh, or with flood_publish to
//     one of all its peers.
//  2. That peer pushes the segment to its own mesh.
//  3. Nodes tell their mesh which segments they have, as a bitmap, at most every 10 ms.
//  4. A node asks for each missing segment once, from the peer that has it and has the
//     most room in its request_window. A slow or lossy peer is thus asked for less. One
//     that sends nothing for a second loses its requests to the others.
//
// The router sends no ordinary messages on a topic with partial messages. So they have
// a second topic, with its own mesh of the same degree, and a body that fits in one
// segment stays an ordinary message. A body is known by its hash, which the receiver
// verifies, and is served and gossiped for history heartbeats.
//
// Unfinished bodies are given up after the same time as with segments. A node collects
// as many at once as fit in 512 MiB at the largest size plus 512 KiB each, and at least
// two. It ignores further ones.
//
// The router neither validates nor scores partial messages. With [Config.Valid] the
// setting therefore has no effect, and bodies travel as ordinary segments.
//
// # Drops
//
// [Node.Drops] counts drops by cause. Each count is of copies of a message or a
// segment, except for the last four, which are mostly of whole messages. A mesh carries
// several copies, so a drop need not be a lost delivery.
//
//   - outbound queue full: a peer did not take messages as fast as they came.
//   - queued when the stream closed: a peer's queue was discarded with its stream. What
//     QUIC had already taken is not counted.
//   - peer disconnected: the node published while it had no stream to that member.
//   - stream abandoned after repeated failures: the same, after the router gave up
//     reopening the stream.
//   - validation queue full: messages arrived faster than they were checked.
//   - validation failed: the validator rejected junk, or a segment or partial message
//     was malformed.
//   - subscription buffer full: the client did not receive fast enough.
//   - no room for unfinished messages: a message was given up, or a partial message
//     ignored, to keep the waiting segments within their bound.
//   - segments missing: a message was given up because the rest did not come in time.
//   - segments did not match: a message did not have its hash or was too large, or a
//     second segment claimed the same index.
//
// Any other reason for which the router rejects a message appears under the router's
// own name for it.
//
// # How Authors differs from the authors' harness
//
// docs/method.md says what is known of the harness. Its manifest at commit 3747564 asks
// for rust-libp2p 0.53.1 or a compatible version. It takes a message's first 24 bytes
// as the ID, limits messages to 20 MiB and scores no peers. It leaves the mesh and
// gossip at Rust's defaults, which equal Go's, and QUIC's keep-alive at 5 s (15 s in
// 0.53.1). Authors differs from it in these ways:
//
//   - The harness runs rust-libp2p on quinn, with GossipSub 1.1. Authors runs go-libp2p
//     with GossipSub 1.3 and IDONTWANT off, and has quic-go's congestion control and
//     loss recovery.
//   - In the harness an idle connection ends after 1 s. Here a keep-alive after 500 ms
//     of silence keeps it open, which favours GossipSub at low rates.
//   - The harness dials in rounds from the start. Here peers are dialled without pause
//     until the first message.
//   - Its rounds count from the start of the process. Here each node derives an offset
//     from its key, so that rounds are not in step with the faults. A restarted node
//     dials at once and counts from then, as in the harness.
//   - Its send queue has no bound, and the newest message leaves first. Ours holds
//     1,048,576 messages, and the oldest leaves first. A write that takes over 30 s
//     resets the stream and discards the queue.
//   - It checks signatures as it reads, and its client's queue has no bound. Here
//     65,536 messages may wait for each of the two.
//   - There, a message published without any peer waits for the first connection, and
//     is refused if no peer has subscribed by then. Here it is published to nobody, and
//     gossiped for three heartbeats.
//   - There, received messages stay in the history, unvalidated. Here the validator
//     delivers them and tells the router to ignore them, so they take no memory.
//   - It remembers IDs for 60 s, and would panic on a body under 24 bytes. Here they
//     are remembered for 2 minutes, and a shorter body is its own ID.
//   - Its flow control allows 1 GB for a connection, and ours 20 MB. Both allow 10 MB
//     for the one stream that carries the messages.
//   - It does nothing about a peer that the router ignores. Here that peer's connection
//     is replaced after 5 s.
//   - It validates nothing. In a scenario with attackers, Authors rejects junk like
//     every profile.
package gossipadapter
