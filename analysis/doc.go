// Package analysis turns the journals of runs into checks, statistics, figures
// and a report. It reads folders and runs nothing, so everything can be redone
// without repeating an experiment.
//
// docs/method.md has its rules and defines the terms. What follows is the format of
// what it writes.
//
// # The runs in summary.json
//
// runs has an entry for each scenario, backend and seed. A pair is a message and one honest
// receiver. A latency is an object with p50, p90, p99, p999 and max in milliseconds,
// each null if it falls among the pairs that never arrived or there are no pairs. The
// fields of a run pool all classes of messages, so where there are several, read
// classes instead.
//
//   - scenario, backend, seed, nodes, runner, shaper, scale: what ran.
//   - virtual: true in virtual time, and otherwise absent. CPU time, resident memory,
//     live heap and host's CPU shares are then null, also in per_node and groups.
//   - sweep: for a point of a sweep, the scenario that it is of, the key and its value.
//     Otherwise absent.
//   - status: ok, violated, failed, interrupted or disturbed.
//   - violations: the guarantees that broke, each with an example.
//   - failures: why the run is incomplete. Its numbers then cover only what was
//     recorded.
//   - notes: what else to know when reading the numbers.
//   - rtt_ms: the median of the round trips that the nodes measured before the run.
//   - host_saturated: whether the numbers describe the host as much as the backend.
//   - owed, delivered: pairs whose message was accepted and never aborted, and those of
//     them that arrived intact.
//   - received, received_bytes: pairs that arrived intact, owed or not, and their
//     payload.
//   - withdrawn: pairs that never arrived and whose message was aborted.
//   - corrupt, invented, duplicates: deliveries that failed a check.
//   - still_arriving: pairs were missing at the end, but others arrived in the drain's
//     last second, so the missing ones may only be late.
//   - latency_ms: from the scheduled send to each receiver.
//   - time_to_quorum_ms, time_to_all_ms: from the scheduled send until over two thirds
//     of the group, or all honest nodes, hold a message.
//   - catch_up_ms: the longest time from a fault's end until its nodes held all that
//     they were owed by then. null if they never did, or without faults.
//   - goodput_bytes_per_second: received_bytes divided by the duration of production.
//   - node_goodput_bytes_per_second: the same for the mean receiver.
//   - peak_goodput_bytes_per_second: the highest rate of arrival over three intervals
//     in a row.
//   - load_bytes_per_second: offered, accepted and delivered during production, each
//     message counted once for each receiver.
//   - messages: counts of messages scheduled, offered, accepted, refused and aborted.
//   - wire_bytes, cpu_seconds: UDP payload sent and CPU time, summed over nodes from
//     the start of production to the end of the drain.
//   - honest_wire_bytes, honest_cpu_seconds: the same without the attackers.
//   - peak_rss_bytes: the largest honest node's resident memory.
//   - drops: what the backend dropped or rejected at honest nodes, by cause.
//   - persistent: whether the backend kept its own messages on disk.
//   - traits: the backend's family, its promises (delivery, durable, bounded),
//     prioritizes if it heeds a workload's priority, and its settings, each a name and
//     a value.
//   - host: mean_cpu_busy, peak_cpu_busy, peak_cpu_throttled, late_sends,
//     send_lateness_ms, unasked_drops, clock_error_ms, stall_ms, uneven if some hosts
//     had more nodes than others, and the reasons for saturation.
//   - intervals: owed, delivered, received, withdrawn and latency_ms for up to 20
//     slices of production, with each one's rate, scheduled load and goodput.
//   - per_node: the same for each receiver, with its catch-up, wire bytes, CPU, peak
//     memory, peak live heap, computed memory bound and, where a runner chose it, host.
//   - classes: an entry for each workload. See below.
//   - followers: only with followers: their count, how many are attackers, the
//     wire_bytes that they sent, and the honest ones' owed, delivered, received,
//     withdrawn and latency_ms. classes has those five for each workload, and per_node
//     for each follower, with its feeder. No other field counts them, but for host and
//     the deliveries that failed a check.
//   - rounds: only with [rounds]. See below.
//   - slowest: the two slowest messages of 16 KiB or more: class, sender, seq, size,
//     due_seconds, abort_ms, limit_ms, and arrivals_ms by node.
//   - command, build, hardware: what is needed to run it again.
//
// classes follows the order [rounds], [workload], [side_workload], [[workloads]]. Each
// entry has its own counts of pairs, latencies, catch-up, goodput, load, messages,
// intervals and per_node, under the names above, and these:
//
//   - name: the workload's, or else workload or side_workload.
//   - limit_ms: the links' limit, or null if they cannot carry the load.
//   - timed_messages: how many messages the latencies rest on.
//   - pairs, before_abort: the pairs of the accepted messages after the warm-up, and
//     those of them that arrived and not after an abort.
//   - breakdown: the counts and the latency of each part. by is sender, sender's link,
//     sender's site, receiver's link or receiver's site. Each part has a name, its
//     nodes, timed_messages and, for senders, limit_ms.
//
// rounds is of the group's rounds during production, and not summed over nodes. A round
// is committed when the median of the nodes that commit it does.
//
//   - committed, timed_out: the rounds that were committed, and the others in which a
//     node's timeout ran out.
//   - interval_ms: the block time, from each commit to the next.
//   - finality_ms: from the broadcast of a round's block, or in a DAG its first, to its
//     commit.
//   - bytes_per_second: the committed blocks. In a DAG, those of committed rounds that
//     reached a quorum.
//   - longest_halt_ms: the longest time without a commit. null if the last two timeouts
//     passed without one.
//   - resume_ms: the longest time from a fault's end to the next commit. null if none
//     came, or without faults.
//   - spent_ms: the mean time for each committed round that went to the block, each of
//     the votes, and timeouts.
//
// # Groups and claims
//
// groups has an entry for each scenario and backend. Each headline number is an object
// with the mean over the group's seeds and margin95, half the width of its 95%
// confidence interval (null with one run). classes has the same for each class, with
// its name, before_abort_ratio and limit_ms. virtual, sweep and build are as in its
// runs.
//
// claims has an entry for each of the paper's claims that the folder's runs relate to.
// A verdict is reproduced, not reproduced or not testable at this scale. A check of our
// own has in_paper set to false, and passed or failed in place of the first two.
//
//   - id, statement, rule, class: the claim, how it is judged, and on which messages.
//   - paper, paper_setup, ours, our_setup: the paper's result and ours, each with its
//     setup.
//   - verdict, reason: the verdict against GossipSub's defaults.
//   - against_authors: the same two fields against gossipsub-authors.
//   - other_profiles: the same against every GossipSub profile and variant that ran,
//     apart from the defaults.
//   - compares: false if the claim does not involve GossipSub. The two verdicts are
//     then equal.
//   - virtual: as in the runs.
//
// # Searches
//
// After a search, the folder has the question in search.json and each trial as a suite
// below runs/. An entry of searches in summary.json has one of these limits for each
// backend:
//
//   - outcome: found, fails at the lowest, holds at the highest, cut short by a
//     refusal, or unfinished.
//   - holds_at, beyond: the ends of the bracket, or null. Each has the value as text,
//     and its number in bytes, milliseconds or bits a second if it has a unit.
//   - trials: each one's value, its verdict (holds, fails, refused or unknown) and the
//     reason.
//
// # Figures
//
// A figure is named after its scenario and what it shows, such as crash.latency.svg.
// Each class of messages has its own panels, up to eight classes. The names end in:
//
//   - latency: the latency distribution, which levels off at the delivery ratio, with
//     the links' limit. It is drawn for every scenario.
//   - cost: goodput and wire bytes, and in real time CPU and memory. It is drawn for
//     every scenario.
//   - missing: missing messages over time, averaged over nodes. It is drawn for faults,
//     slow nodes or any loss.
//   - catch-up: the same at the nodes that a fault struck, with a panel for each of up
//     to three backends. It is drawn for scenarios with [[faults]].
//   - goodput: goodput against offered load. It is drawn for a rising load (ramp_to).
//   - loss: loss against rate. It is drawn for a rising load without aborts.
//   - senders-0: the p99 and the limit of the slowest senders of class 0. It is drawn
//     for each class with messages of 16 KiB or more.
//   - timeline-icp2p-1: a backend's slowest message of 16 KiB or more. -2 is the next.
//   - height, round: the committed rounds over time, and where a round's time went. It
//     is drawn for [rounds].
//   - victims: memory and CPU of the victims. It is drawn for attackers, in real time.
//
// The paper's figures are in the folder paper, as figure-5 to figure-8.
//
// A sweep has the others for each point, and these against its key, named like
// latency-by-nodes.wire.svg:
//
//   - latency: the median and the p99. A value that is "never" is marked in a strip
//     above the others.
//   - chain: with [rounds], the median block time and the committed bytes a second.
//   - delivery: the share of owed deliveries that arrived.
//   - wire: wire bytes, and how many of them the honest nodes sent for each byte of
//     payload that arrived.
//
// Each figure's CSV file has a row for each point, each bar, and each start or end of a
// fault, with the columns panel, series, x_label, x, y_label, y, y_margin95, legend
// and time. The panel and the series hold no results, so they stay the same from run to
// run. The legend is the label as it is drawn, where an asterisk marks a saturated host,
// and the time is real or virtual. The labels carry the units. In a figure with a row for
// each node, y names the node. In a sweep, y may be never, and is empty where no run was
// complete. A key or value that a spreadsheet would take for a formula gets a ' in front.
//
// # Every delivery as CSV
//
// An export has a row for each message and each honest member that should receive it,
// also where the message never arrived. Its columns are:
//
//   - scenario, backend, seed, time, folder: the run, whether its time was real or
//     virtual, and where its journals are.
//   - class, sender, seq, size: the message. A sender numbers its messages of all
//     classes from 0.
//   - receiver: the node that should get it.
//   - outcome: arrived, after-abort, withdrawn (aborted, and never arrived), missing
//     (owed, and never arrived) or not-accepted.
//   - due_ms: when it was due, from the start of production.
//   - latency_ms, abort_after_ms: from then until it arrived and until it was aborted,
//     or empty.
//   - warmup: whether it was due in the warm-up.
//   - sender_site, sender_link, receiver_site, receiver_link: empty unless the scenario
//     has sites, or links that differ.
package analysis
