package bracha

// A bug is a mistake that somebody might make: one change to one file of this package.
type bug struct {
	name, file, old, new string
}

var bugs = []bug{
	{"a quorum is too small", "group.go", "quorum: total - faulty", "quorum: total - faulty - 1"},
	{"a quorum is too large", "group.go", "quorum: total - faulty", "quorum: total - faulty + 1"},
	{"Byzantine readies are enough to follow", "group.go", "oneHonest: faulty + 1", "oneHonest: faulty"},
	{"readies are not followed", "rules.go", "in.readies.reaching(s.needs.oneHonest)", "choice{}"},
	{"too few readies decide", "rules.go", "in.readies.reaching(s.needs.quorum)", "in.readies.reaching(s.needs.oneHonest)"},
	{"a quorum of echoes decides", "rules.go", "s.needs.all", "s.needs.quorum"},
	{"weights are ignored", "rules.go", "s.group.Weights[vote.voter]", "1"},
	{"an echo comes without its body", "rules.go", "s.add(m)", "if m.Push {\ns.add(m)\n}"},
	{"the echoed body is delivered for the decided one", "rules.go", "in.decided == in.echoed &&", "in.echoed.made &&"},
	{"a delivery does not wait for the disk", "rules.go", "s.pending.finished = append(s.pending.finished, in)", "s.deliverable = append(s.deliverable, in)"},
	{"anybody may bring a vote", "receive.go", "from == l.voter && first", "first"},
	{"anybody may propose", "receive.go", "from == l.sender && (", "("},
	{"any body will do once one is decided", "receive.go", "in.decided == chosen(offer.ID)", "in.decided.made"},
	{"a fetched body is not echoed", "receive.go", "case !in.echoed.made:", "case !in.echoed.made && s.numbers[d.From] == l.sender:"},
	{"a vote counts again", "tally.go", "t.voted[voter] = true", ""},
	{"a dropped body is not fetched again", "update.go", "u.Fetch = append(u.Fetch, in.decided.id)", ""},
	{"a retired instance is delivered", "update.go", "if !s.isRetired(in.name) {", "{"},
	{"the window is one too wide", "state.go", "< uint64(s.group.Window)", "<= uint64(s.group.Window)"},
	{"a sender changes its mind", "broadcast.go", "case !in.echoed.made:", "case in.echoed.id != p.id:"},
	{"a restart forgets the echo", "restore.go", "in.echoed, in.body = chosen(id), m.Body", "_ = id"},
	{"a restart forgets the own ready's weight", "restore.go", "chosen(l.id)\n\t\t\ts.count(in, l)", "chosen(l.id)"},
	{"a restart forgets the watermark", "restore.go", "s.windows[l.sender].retired = l.number", ""},
	{"retiring leaves the ready", "retire.go", "s.abort(label{kindReady, in.name, s.self, in.readied.id})", ""},
	{"retiring leaves what is unwritten", "retire.go", "return s.isRetired(l.name)", "return l.kind == kindWatermark && s.isRetired(l.name)"},
}
