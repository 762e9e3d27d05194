package explore

// A bug is a mistake that somebody might make: one change to one file.
type bug struct {
	name     string
	file     string // below icp2p/internal
	old, new string
	// hint is the case to try first, which saves time if it finds the bug.
	hint string
}

var bugs = []bug{{
	name: "a resync sweeps nothing", file: "slots/session.go", hint: "mixed",
	old: "m.sweep(0)\n", new: "",
}, {
	name: "an older update overwrites a newer", file: "slots/session.go", hint: "overtaking",
	old: "if f.Version <= slot.version {", new: "if f.Version == slot.version {",
}, {
	name: "a download outlives its connection", file: "slots/mirror.go", hint: "small",
	old: "m.inbox.fail(c)\n", new: "",
}, {
	name: "a turn never runs out", file: "slots/download.go", hint: "rival",
	old: "heap.Push(&in.timers, e)", new: "_ = heap.Push",
}, {
	name: "a cut loses the pieces", file: "slots/mirror.go", hint: "resume",
	old: "m.inbox.fail(c)\n", new: "m.inbox.fail(c)\nc.dropPieces()\n",
}, {
	name: "resuming skips a piece", file: "slots/pieces.go", hint: "resume",
	old: "whole.First = s.End\n", new: "whole.First = s.End + 1\n",
}, {
	name: "the budget forgets the new message", file: "slots/mirror.go", hint: "greedy",
	old: "m.chargedBytes+int64(c.entry.size) <= m.limits.Bytes", new: "m.chargedBytes <= m.limits.Bytes",
}, {
	name: "a push is kept without budget", file: "slots/inbox.go", hint: "greedy",
	old: "if e.taken || !e.covered() {", new: "if e.taken || e.claims == nil {",
}, {
	name: "freed budget admits nobody", file: "slots/session.go", hint: "overtaking",
	old: "m.drop(old)\n\t\tm.admit()\n", new: "m.drop(old)\n",
}, {
	name: "a request ignores the audience", file: "slots/feed.go", hint: "addressed",
	old: "s == nil || !f.shows(s) ||", new: "s == nil || !s.used ||",
}, {
	name: "a wider audience is not told", file: "slots/audience.go", hint: "addressed",
	old: "f.shows(s) && !before.isFor(f.peer)", new: "f.shows(s) && before.isFor(f.peer)",
}, {
	name: "an abort leaves a push owed", file: "slots/feed.go", hint: "churn",
	old: "owedAnswer | owedPush | owedPlan", new: "owedAnswer | owedPlan",
}, {
	name: "a new addition is not delivered", file: "slots/again.go", hint: "again",
	old: "c.renew(version)", new: "c.version = version",
}, {
	name: "versions count across a restart", file: "slots/again.go", hint: "again",
	old: "if m.incarnation != incarnation {", new: "if incarnation == 0 {",
}, {
	name: "a new connection gets no receipts", file: "slots/again.go", hint: "receipts",
	old: "c.version, c.reported = version, NotSent", new: "c.version = version",
}, {
	name: "a receipt sets no deadline", file: "engine/receipts.go", hint: "receipts",
	old: "e.receiptsAt = min(e.receiptsAt, c.receipts.at)\n", new: "",
}, {
	name: "a message is released before its turn", file: "slots/inbox.go", hint: "order-overtaking",
	old: "e.source != nil && !e.early", new: "e.source != nil",
}, {
	name: "a late message counts as aborted", file: "slots/inorder.go", hint: "order-overtaking",
	old: "version > p.version", new: "version != p.version",
}, {
	name: "a listed message is aborted in silence", file: "slots/order.go", hint: "order-overtaking",
	old: "listed | told", new: "listed",
}, {
	name: "an abort ends the list", file: "slots/order.go", hint: "order-overtaking",
	old: "f.listing.next = newer", new: "f.listing.next = min(newer, 0) - 1",
}, {
	name: "new messages are listed before the backlog", file: "slots/order.go", hint: "order-backlog",
	old: " || f.resync.sent() < l.backlog", new: "",
}, {
	name: "a position outlasts a restart", file: "slots/again.go", hint: "order-backlog",
	old: "m.order.passed = 0\n", new: "",
}, {
	name: "a restart reverses the order", file: "slots/order.go", hint: "order-backlog",
	old: "for i := range held {", new: "for i := range slices.Backward(held) {",
}, {
	name: "stamps begin anew at a restart", file: "engine/order.go", hint: "order-stamps",
	old: "e.stamped = e.outbox", new: "_ = e.outbox",
}, {
	name: "stamps are not remembered", file: "slots/inorder.go", hint: "order-sweep",
	old: "o.remember(e)\n", new: "",
}, {
	name: "a sweep takes a released message", file: "slots/mirror.go", hint: "order-sweep",
	old: "m.order.sortStale()\n", new: "",
}, {
	name: "a released message gives up its room", file: "slots/mirror.go", hint: "order-room",
	old: " && (m.order == nil || !c.entry.pooled)", new: "",
}, {
	name: "a full window shuts out the next message", file: "slots/inorder.go", hint: "order-window",
	old: " && m.ready.len == 0", new: " && m.ready.len < 0",
}, {
	name: "a taken message stays in the window", file: "slots/inorder.go", hint: "small-order",
	old: "o.mirror.uncharge(c)\n", new: "",
}, {
	name: "an addressed body takes relays", file: "relay/send.go", hint: "relay-addressed",
	old: "m.To != nil || h.Inbox.Knows(m.ID)", new: "h.Inbox.Knows(m.ID)",
}, {
	name: "shards leave after their abort", file: "relay/send.go", hint: "relay-ask",
	old: "h.end(h.own[id])\n", new: "",
}, {
	name: "a spread ends without Undivert", file: "relay/send.go", hint: "relay-abort",
	old: "r.peer.Feed.Undivert(&s.plan.Advert)", new: "_ = r",
}, {
	name: "a request loses a resend", file: "relay/send.go", hint: "relay-resend",
	old: "s.join(p, true, false)", new: "h.end(s)",
}, {
	name: "a relay goes on after the abort", file: "relay/serve.go", hint: "relay-ask",
	old: " && b.detour.Stands()", new: "",
}, {
	name: "an Ask wakes no writer", file: "relay/repair.go", hint: "relay-ask",
	old: "r.asked = true\n\t\tr.peer.Parcels()\n", new: "r.asked = true\n",
}, {
	name: "a shard is passed on unchecked", file: "relay/receive.go", hint: "two-faced",
	old: "shard.Root != b.plan.Roots[shard.Group]", new: "!shard.Forward && shard.Root != b.plan.Roots[shard.Group]",
}, {
	name: "a detour has no end", file: "relay/receive.go", hint: "relay-queue",
	old: "b.detour.End()\n", new: "",
}, {
	name: "a fetch has no deadline", file: "relay/watch.go", hint: "relay-queue",
	old: "case now >= min(f.deadline,", new: "case false && now >= min(f.deadline,",
}, {
	name: "relays have no budget", file: "relay/receive.go", hint: "bad-plans",
	old: "p.heldBytes > Budget(p.hub.Accept)", new: "p.heldBytes < 0",
}, {
	name: "early shards have no bound", file: "relay/early.go", hint: "bad-plans",
	old: "e.total > MaxEarlyBytes", new: "e.total < 0",
}, {
	name: "early shards are lost", file: "relay/early.go", hint: "relay-push",
	old: "from.guilt = b.receive(from, &item.shard, now)", new: "_ = now",
}, {
	name: "the sender is blamed for an early shard", file: "relay/early.go", hint: "early",
	old: "from.guilt = b.receive", new: "b.sender.guilt = b.receive",
}, {
	name: "a rebuilt body is not checked", file: "shards/shards.go", hint: "bad-plans",
	old: "wire.DigestOf(body) != plan.Advert.Digest", new: "body == nil",
}, {
	name: "a deletion sets no deadline", file: "engine/pools.go", hint: "churn",
	old: "e.relaying.plan()\n\t}\n\te.lag()\n", new: "e.relaying.plan()\n\t}\n",
}, {
	name: "a Need goes to the mirror", file: "engine/conn.go", hint: "resume",
	old: "case wire.Want, wire.Need:", new: "case wire.Want:",
}, {
	name: "the bouncer is not asked again", file: "engine/bouncer.go", hint: "bouncer",
	old: "b.routineAt = e.now + reconsiderInterval\n", new: "",
}, {
	name: "a plan sets no deadline", file: "engine/relaying.go", hint: "relay-abort",
	old: "c.engine.relaying.busy = true\n", new: "",
}}
