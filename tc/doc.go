// Package tc gives a node's links delay, jitter, loss and a bandwidth, and cuts
// them on demand.
//
// There are two shapers, and both take the same [Shape]. An [Interface] puts
// Linux's netem on the node's own network interface, which a container has
// already and a [Network] makes for a plain process. A [Conn] does the same
// work in user space, around one UDP socket, on any system. [Probe] tells
// whether netem is to be had, and a [Prober] measures the round trip that
// either shaper produced. A [Recorder] keeps what either did, step by step.
//
// Both shape what the node sends, so a link that is slow or cut in both
// directions must be set so at both of its ends. Only a Conn can also limit
// what the node receives, and give a path an MTU.
//
// # The model of a link
//
// A path is the one-way connection from one node to another. Bandwidths count 42 bytes
// of headers for each packet, and all senders share the queue of a downlink. An MTU
// counts the IP and UDP headers, and sends no ICMP message. Packets that are under way
// when a path is cut still arrive.
//
// Packets wait in a queue in front of each bandwidth limit, and new ones are dropped
// when it is full. Unless the shape sets its length, it holds as much as the link
// carries in the node's longest round trip, and at least 20 ms and 32 KiB.
//
// The drops from loss, cuts, the MTU and a full queue in front of a limit are asked
// for. Unasked drops come from a full socket buffer or a shaper that is out of room.
// Wire bytes are the UDP payload that a node wrote, whether or not it was dropped
// later.
//
// # Loss in bursts
//
// Each path follows Gilbert's model. It is either good and loses nothing, or in a burst
// and loses everything, and each packet may change that, also within a GSO batch.
//
// A burst that only packets could end would last very long on a quiet path, because
// QUIC answers silence with ever rarer probes. The backend would then be blamed for
// what never arrived. Time therefore counts too, as if others shared the path, and a
// burst lasts at most 1 s on average. Where packets are far apart, a burst is a short
// outage that takes fewer packets, and the path spends its share of loss in one.
//
// netem has the same model as gemodel, but knows nothing of time, takes a batch for one
// packet, and needs a queue for each path. So the testbed loses its bursts at the
// node's socket under every shaper, and only a program that gives an [Interface] a
// LossBurst gets gemodel.
//
// # The record of a link
//
// For each step, a [Recorder] has the UDP payload that entered the uplink's queue, the
// longest wait in it, the packets that found it full and those that fell to loss. It
// has the wait and the drops of a downlink too, but not the queue of a single slow
// path. The testbed records if a scenario has messages of 16 KiB or more. Its steps
// last 10 ms, or up to 1 s in a long run, so that all nodes together have at most a
// million.
//
// # netem
//
// A [Network] gives each node a network namespace, and connects them by a bridge in a
// further one. Nothing changes in the host's own, and there is no route out. The
// namespaces have no names, so the kernel removes them with their last process, even
// after SIGKILL. It takes the modules sch_netem, sch_htb, cls_u32, veth and bridge. In
// a container, shaping the interface takes CAP_NET_ADMIN.
//
// Only UDP to the peers' addresses is shaped, so the connection to the sync service is
// never delayed or cut. An htb qdisc sorts packets into one netem for each distinct
// path, and netem's queue is sized from rate times delay. An interface that already has
// a configured root qdisc is refused, not overwritten.
//
// Its limits are these:
//
//   - netem sees a GSO batch, of up to 20 KiB, as one packet. The share of packets lost
//     is right, but under a bulk load they are lost in bursts.
//   - The record of a link comes from the kernel's counters, which are read every 50
//     ms. It misses a queue that comes and goes between two readings, and counts a
//     dropped batch as one packet. netem loses and delays a packet before it queues it,
//     so the bytes and the queue appear one path's delay later than with the socket
//     shaper, and lost packets are not among the bytes.
//   - Its random draws do not follow a seed.
//   - With different delays for each destination, each distinct delay has a queue of
//     its own before the node's bandwidth limit.
//   - Bandwidth limits need a kernel in which netem counts the packets of its child
//     qdisc: 6.13, or a stable release from 2025 on.
//
// # The socket shaper
//
// The socket shaper wraps the node's UDP socket. It copies each write into a queue, and
// sends it when its delay has passed. GSO, ECN and batched reads stay on, and loss
// strikes single packets of a batch. A path without delay, loss or limit is written
// straight through. Under netem the same wrapper is still there, but only counts bytes,
// and applies the MTU and loss in bursts. The kernel would compare the MTU with a whole
// batch and not with each packet.
//
// Behind a bandwidth limit a batch is cut into parts that take about 0.5 ms on the
// link, so on a slow link each packet arrives at its own time. With a downlink, the
// wrapper takes each packet from the socket as it arrives and holds it until the link
// has carried it.
//
// Its limits are these:
//
//   - A packet is never early, but at each bandwidth limit it can wait up to 0.5 ms for
//     the rest of its part. In real time, Go's timers add up to a millisecond, or more
//     on a busy host.
//   - The shaper runs inside the node, so its CPU and the packets under way (256 MiB at
//     most) count as the node's.
//   - For the same reason a crash destroys the packets that the node has under way, and
//     a pause holds them back. A real link would deliver them.
//   - What arrives while a node is paused, or starved of CPU, reaches its downlink all
//     at once afterwards, and can overflow the queue there.
package tc
